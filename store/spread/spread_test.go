package spread_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return newDisks(3).open(t) })
}

func TestEveryChoiceOfLostMembersReadsBack(t *testing.T) {
	for n := 2; n <= 8; n++ {
		for survive := 1; survive <= min(2, n-1); survive++ {
			t.Run(fmt.Sprintf("%d of %d", survive, n), func(t *testing.T) {
				t.Parallel()
				d, promise := newDisks(n), propolis.WithSurvive(survive)
				for _, data := range [][]byte{nil, content(n, 100), content(n, 4097), content(n, 520_000), make([]byte, 40_000)} {
					f := put(t, d.open(t), data, promise, propolis.WithEncryption(len(data) == 4097))
					if report, err := propolis.Check(t.Context(), d.open(t), f.ref, promise); err != nil ||
						report.Status != propolis.Healthy || report.Survives < survive {
						t.Errorf("%d bytes: %+v (%v)", len(data), report, err)
					}
					for lost := range 1 << n {
						if bits.OnesCount(uint(lost)) != survive {
							continue
						}
						if err := f.read(t.Context(), d.without(lost).open(t)); err != nil {
							t.Errorf("%d bytes, without %b: %v", len(data), lost, err)
						}
					}
				}
			})
		}
	}
}

func TestSpaceIsNearTheOptimum(t *testing.T) {
	data := content(0, 6<<20)
	for _, test := range [][2]int{{2, 1}, {3, 1}, {4, 1}, {5, 1}, {6, 1}, {7, 1}, {8, 1}, {6, 2}} {
		n, survive := test[0], test[1]
		d := newDisks(n)
		put(t, d.open(t), data, propolis.WithSurvive(survive))
		ratio := float64(d.bytes()) / float64(len(data)) * float64(n-survive) / float64(n)
		t.Logf("%d of %d: %.3f times the optimum", survive, n, ratio)
		// A pack store may add 3%.
		if limit := [...]float64{1: 1.2, 2: 1.35}[survive]; ratio < 1 || 1.03*ratio > limit {
			t.Errorf("%d of %d takes %.3f times the optimum", survive, n, ratio)
		}
	}
}

func TestSmallFilesFillTheMembersEvenly(t *testing.T) {
	d := newDisks(5)
	set := d.open(t)
	for i := range 1000 {
		put(t, set, content(i, 50), propolis.WithLevel(propolis.Medium))
	}
	for i, disk := range d {
		if held := len(disk.Addresses()); held < 540 || held > 660 {
			t.Errorf("%s holds %d of 3000 chunks", name(i), held)
		}
	}
}

func TestNamesAndTheirOrderDoNotMatter(t *testing.T) {
	d := newDisks(4)
	f := put(t, d.open(t), content(1, 600_000))
	stored := d.bytes()
	slices.Reverse(d)
	if put(t, d.open(t), f.data).ref != f.ref || d.bytes() != stored {
		t.Errorf("a second put grew the set from %d to %d bytes", stored, d.bytes())
	}
	f.expect(t, propolis.Check, d.open(t), propolis.Healthy, 1)
}

func TestAGoodCopyStandsInForACorruptOne(t *testing.T) {
	for bad := range 2 {
		d := newDisks(2)
		f := put(t, d.open(t), content(2, 50_000), propolis.WithLevel(propolis.None))
		d[bad].Corrupt(t, d[bad].Addresses()...)
		if err := f.read(t.Context(), d.open(t)); err != nil {
			t.Error(err)
		}
		f.expect(t, propolis.Check, d.open(t), propolis.Damaged, 0)
		f.expect(t, propolis.Repair, d.open(t), propolis.Healthy, 1)
	}
}

func TestAFileOnOneStoreSurvivesNoneUntilRepaired(t *testing.T) {
	d := newDisks(5)
	f := put(t, d[3], content(3, 700_000))
	f.expect(t, propolis.Check, d.open(t), propolis.Damaged, 0)
	f.expect(t, propolis.Repair, d.open(t), propolis.Healthy, 1)
	f.outlives(t, d)
	if again := f.expect(t, propolis.Repair, d.open(t), propolis.Healthy, 1); again.Written > 0 {
		t.Errorf("a second repair wrote %d chunks", again.Written)
	}
}

func TestRepairGoesOnWithoutAMemberThatIsDown(t *testing.T) {
	d := newDisks(4)
	f := put(t, d.open(t), content(4, 700_000), propolis.WithLevel(propolis.Paranoid))
	before := d[0].Contents()
	d[0].Delete(d[0].Addresses()[:20]...)

	degraded := d.without(1 << 2)
	report, err := propolis.Repair(t.Context(), degraded.open(t), f.ref)
	if err != nil || report.Written != 20 || report.Unreachable == 0 || report.Stores[2].Error == "" {
		t.Errorf("%+v (%v)", report, err)
	}
	if len(d[0].Contents()) != len(before) || len(degraded[2].Addresses()) > 0 {
		t.Error("the repair did not write the first member's share and nothing else")
	}
	if report, _ := propolis.Check(t.Context(), d.open(t), f.ref); report.Status != propolis.Healthy {
		t.Errorf("with the member back: %+v", report)
	}
}

func TestTooFewMembersIsNotLoss(t *testing.T) {
	d := newDisks(4)
	f := put(t, d.open(t), content(5, 700_000))
	for _, few := range []disks{d.without(0b0011), {d[0], d[1]}} {
		if err := f.read(t.Context(), few.open(t)); err == nil || errors.Is(err, propolis.ErrLost) {
			t.Errorf("read: %v", err)
		}
		f.expect(t, propolis.Check, few.open(t), propolis.Unknown, 0)
	}
	if err := put(t, store.Discard, []byte("elsewhere")).read(t.Context(), d.open(t)); !errors.Is(err, propolis.ErrNotFound) {
		t.Errorf("a file that is not there: %v", err)
	}
}

func TestAStalledMemberHoldsUpNoRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDisks(4)
		f := put(t, d.open(t), content(6, 3<<20))
		for i, disk := range d {
			disk.SetFate(func(chunk.Address) teststore.Fate { return teststore.Fate{Delay: time.Hour} })
			set := d.open(t)
			for _, limit := range []time.Duration{time.Second, 0} { // once it is known, it costs nothing
				start := time.Now()
				if err := f.read(t.Context(), set); err != nil || time.Since(start) > limit {
					t.Errorf("with %s stalled, the read took %v: %v", name(i), time.Since(start), err)
				}
				_, _ = store.GetChunk(timeout(t, time.Second), set, chunk.Address{})
			}
			disk.SetFate(nil)
		}
	})
}

func TestASlowMemberIsAwaitedWhenNeeded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDisks(3)
		f := put(t, d.open(t), content(7, 100_000), propolis.WithLevel(propolis.None), propolis.WithSurvive(0))
		d[1].SetFate(func(chunk.Address) teststore.Fate { return teststore.Fate{Delay: 5 * time.Second} })
		for _, fallback := range []bool{true, false} {
			if err := f.read(t.Context(), d.open(t), propolis.WithStrategy(propolis.StrategyData), propolis.WithFallback(fallback)); err != nil {
				t.Errorf("fallback %v: %v", fallback, err)
			}
		}
	})
}

func TestPutNeedsEveryMember(t *testing.T) {
	d := newDisks(3)
	put(t, d.open(t), content(8, 10))
	failing := errors.New("disk full")
	d[1].FailPuts(failing)
	if _, err := propolis.Put(t.Context(), d.open(t), bytes.NewReader(content(8, 100_000))); !errors.Is(err, failing) {
		t.Errorf("Put: %v", err)
	}
	if _, err := propolis.Put(t.Context(), d.open(t), bytes.NewReader(nil), propolis.WithSurvive(3)); !errors.Is(err, propolis.ErrOption) {
		t.Errorf("Put to survive all: %v", err)
	}
}

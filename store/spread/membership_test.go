package spread_test

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

func expectRefusal(t *testing.T, set *spread.Store, reason error) {
	t.Helper()
	if _, err := propolis.Put(t.Context(), set, strings.NewReader("new")); !errors.Is(err, reason) {
		t.Fatalf("Put: %v, want %v", err, reason)
	}
}

func TestNothingIsWrittenToAStranger(t *testing.T) {
	d, other := newDisks(3), newDisks(2)
	f := put(t, d.open(t), content(1, 300_000))
	put(t, other.open(t), nil)
	twin, garbled := teststore.New(), teststore.New()
	label, _ := d[0].Label(t.Context())
	if err := errors.Join(twin.SetLabel(t.Context(), label), garbled.SetLabel(t.Context(), label[:20])); err != nil {
		t.Fatal(err)
	}

	for kind, stranger := range map[string]*teststore.Store{"empty": teststore.New(), "foreign": other[0], "twin": twin, "garbled": garbled} {
		stranger.Puts()
		before, _ := stranger.Label(t.Context())
		set := disks{d[0], d[1], stranger}.open(t)
		expectRefusal(t, set, spread.ErrStranger)
		f.expect(t, propolis.Repair, set, propolis.Damaged, 0)
		if after, _ := stranger.Label(t.Context()); len(stranger.Puts()) > 0 || !bytes.Equal(before, after) {
			t.Errorf("the %s store was written to", kind)
		}
	}
}

func TestAdopting(t *testing.T) {
	for kind, change := range map[string]func(disks) (disks, int){
		"in place":     func(d disks) (disks, int) { return d.without(1 << 1), 1 },
		"another name": func(d disks) (disks, int) { return disks{d[0], nil, d[2], teststore.New()}, 3 },
		"addition":     func(d disks) (disks, int) { return append(d, teststore.New()), 3 },
	} {
		t.Run(kind, func(t *testing.T) {
			old := newDisks(3)
			f := put(t, old.open(t), content(2, 600_000))
			d, newcomer := change(old)
			for range 2 {
				if err := d.open(t).Adopt(t.Context(), name(newcomer)); err != nil {
					t.Fatal(err)
				}
			}
			f.expect(t, propolis.Repair, d.open(t), propolis.Healthy, 1)
			f.outlives(t, d)
			d[newcomer].Puts()
			put(t, d.open(t), content(3, 600_000)).outlives(t, d)
			if len(d[newcomer].Puts()) == 0 {
				t.Error("the newcomer gets no share of a new file")
			}
		})
	}
}

func TestAReplacedDiskThatComesBackIsAStranger(t *testing.T) {
	old := newDisks(3)
	put(t, old.open(t), nil)
	if err := old.without(1).open(t).Adopt(t.Context(), name(0)); err != nil {
		t.Fatal(err)
	}
	expectRefusal(t, old.open(t), spread.ErrStranger)
}

func TestRetiring(t *testing.T) {
	d := newDisks(3)
	f := put(t, d.open(t), content(4, 600_000))
	if err := d.open(t).Retire(t.Context(), "unheard of"); err == nil {
		t.Error("retired a store that is no member")
	}
	d = d[:2]
	expectRefusal(t, d.open(t), spread.ErrAbsent)
	if err := d.open(t).Retire(t.Context(), name(2)); err != nil {
		t.Fatal(err)
	}
	f.expect(t, propolis.Repair, d.open(t), propolis.Healthy, 1)
	f.outlives(t, d)
}

func TestARepairDrainsRetiredStoresThatAreStillNamed(t *testing.T) {
	d := newDisks(4)
	small, large := put(t, d.open(t), []byte("one chunk"), propolis.WithLevel(propolis.None)), put(t, d.open(t), content(7, 600_000))
	for _, i := range []int{2, 3} {
		if err := d.open(t).Retire(t.Context(), name(i)); err != nil {
			t.Fatal(err)
		}
		d[i].Puts()
	}
	large.expect(t, propolis.Check, d.open(t), propolis.Damaged, 0)
	for _, f := range []file{small, large} {
		f.expect(t, propolis.Repair, d.open(t), propolis.Healthy, 1)
		f.outlives(t, d[:2])
	}
	if put(t, d.open(t), content(8, 10)); len(d[2].Puts())+len(d[3].Puts()) > 0 {
		t.Error("a retired store was written to")
	}
}

func TestAMemberOfAnotherSetIsNotAdopted(t *testing.T) {
	ours, theirs := newDisks(2), newDisks(3)
	put(t, ours.open(t), nil)
	put(t, theirs.open(t), nil)
	if err := append(ours, theirs[2]).open(t).Adopt(t.Context(), name(2)); err == nil {
		t.Error("no error")
	}
	put(t, theirs.open(t), content(9, 10))
}

// A fragile store stops taking labels when its count runs out.
type fragile struct {
	*teststore.Store
	left *atomic.Int32
}

func (f fragile) SetLabel(ctx context.Context, label []byte) error {
	if f.left.Add(-1) < 0 {
		return errors.New("power cut")
	}
	return f.Store.SetLabel(ctx, label)
}

func TestACrashWhileLabellingLeavesTheSetUsable(t *testing.T) {
	for writes := range int32(6) {
		d := newDisks(3)
		var left atomic.Int32
		left.Store(writes)
		var members []store.Member
		for i, disk := range d {
			members = append(members, store.Member{Name: name(i), Store: fragile{disk, &left}})
		}
		if _, err := propolis.Put(t.Context(), newSet(t, members...), strings.NewReader("first")); err == nil {
			t.Errorf("Put succeeded with %d labels written", writes)
		}
		put(t, d.open(t), content(5, 10)).outlives(t, d)
		for i := range d {
			expectRefusal(t, d.without(1<<i).open(t), spread.ErrStranger)
		}
	}
}

func TestAMemberThatMissedAChangeLearnsOfItAtTheNextWrite(t *testing.T) {
	d := newDisks(3)
	put(t, d.open(t), nil)
	if err := (disks{d[0]}).open(t).Retire(t.Context(), name(2)); err != nil {
		t.Fatal(err)
	}
	put(t, d[:2].open(t), content(10, 10))

	if members := (disks{nil, d[1]}).open(t).Members(t.Context()); len(members) != 2 {
		t.Errorf("by the label of %s alone the set has %d members, want 2", name(1), len(members))
	}
}

// A mount is a store that can be swapped for another.
type mount struct{ *teststore.Store }

func TestAnOpenSetNoticesDisksComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newDisks(2)
		a, b := &mount{d[0]}, &mount{d[1]}
		set := newSet(t, store.Member{Name: "a", Store: a}, store.Member{Name: "b", Store: b})
		put(t, set, nil)

		a.Store, b.Store = teststore.New(), teststore.New()
		time.Sleep(2 * time.Second)
		expectRefusal(t, set, spread.ErrStranger)

		a.Store, b.Store = d[0], d[1]
		time.Sleep(2 * time.Second)
		put(t, set, content(6, 10))
	})
}

func TestBadMembers(t *testing.T) {
	disk := teststore.New()
	for kind, members := range map[string][]store.Member{
		"none":     nil,
		"too many": make([]store.Member, store.MaxMembers+1),
		"nameless": {{Store: disk}},
		"twice":    {{Name: "a", Store: disk}, {Name: "a", Store: disk}},
		"no store": {{Name: "a"}},
	} {
		if _, err := spread.New(members...); err == nil {
			t.Errorf("%s: no error", kind)
		}
	}
}

func FuzzLabel(f *testing.F) {
	f.Add([]byte(`{"version":1,"set":"s","generation":1,"self":0,"members":[{"id":0,"name":"disk0"},{"id":1,"name":"disk1"}]}`))
	f.Add([]byte(`{"version":2}`))
	f.Fuzz(func(t *testing.T, label []byte) {
		d := newDisks(2)
		file := put(t, d[0], []byte("kept"))
		if d[0].SetLabel(t.Context(), label) != nil {
			t.Skip()
		}
		set := d.open(t)
		if n := len(set.Members(t.Context())); n < 2 || n > store.MaxMembers+2 {
			t.Errorf("%d members", n)
		}
		if err := file.read(t.Context(), set); err != nil {
			t.Errorf("a label got in the way of a read: %v", err)
		}
	})
}

func TestChangesMadeApartAreSettled(t *testing.T) {
	d := newDisks(4)
	put(t, d.open(t), nil)
	if err := errors.Join(disks{d[0], d[1]}.open(t).Retire(t.Context(), name(2)), disks{nil, nil, d[2], d[3]}.open(t).Retire(t.Context(), name(0))); err != nil {
		t.Fatal(err)
	}
	put(t, d.open(t), content(1, 10))
	want, _ := d.open(t).Roll(t.Context())
	for i := range d {
		alone := make(disks, len(d))
		alone[i] = d[i]
		if got, _ := alone.open(t).Roll(t.Context()); slices.Contains(want, name(i)) && !slices.Equal(got, want) {
			t.Errorf("%s says that the set is %v, and all together say %v", name(i), got, want)
		}
	}
}

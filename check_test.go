package propolis_test

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

func TestCheckOfAHealthyFile(t *testing.T) {
	for _, level := range levels {
		for _, encrypted := range []bool{false, true} {
			for _, size := range []int{0, 100, leaf + 1, 130*leaf + 7} {
				f := newFile(t, content(size), propolis.WithLevel(level), propolis.WithEncryption(encrypted))
				var done, total int64
				report := check(t, f, f.ref, propolis.WithLevel(level), propolis.WithProgress(func(d, t int64) { done, total = d, t }))
				stored, asked := len(f.Addresses()), len(f.Requests())
				if report.Status != propolis.Healthy || report.Size != int64(size) || report.Level != level ||
					report.Chunks != int64(stored) || asked != stored || len(f.Puts()) > 0 || done != int64(size) || total != done {
					t.Errorf("%d bytes at %v in %d chunks: %d requests, progress %d of %d, %+v", size, level, stored, asked, done, total, report)
				}
			}
		}
	}
}

func TestCheckFindsWhatIsWrong(t *testing.T) {
	type found struct {
		status           propolis.Status
		missing, corrupt int64
		margin           int
		lost             []propolis.Range
	}
	for name, test := range map[string]struct {
		level propolis.Level
		harm  func(f *file, shards []chunk.Address)
		want  found
	}{
		"a leaf at none": {propolis.None, func(f *file, s []chunk.Address) { f.Delete(s[2]) },
			found{propolis.Lost, 1, 0, -1, []propolis.Range{{2 * leaf, leaf}}}},
		"only parities": {propolis.Medium, func(f *file, s []chunk.Address) { f.Delete(s[119:]...) },
			found{propolis.Damaged, 9, 0, 0, nil}},
		"one bit": {propolis.Medium, func(f *file, s []chunk.Address) { f.Corrupt(t, s[5]) },
			found{propolis.Damaged, 0, 1, 8, nil}},
		"missing and corrupt": {propolis.Medium, func(f *file, s []chunk.Address) { f.Delete(s[:3]...); f.Corrupt(t, s[125:]...) },
			found{propolis.Damaged, 3, 3, 3, nil}},
		"one too many": {propolis.Medium, func(f *file, s []chunk.Address) { f.Delete(s[0]); f.Delete(s[117:126]...) },
			found{propolis.Lost, 10, 0, -1, []propolis.Range{{0, leaf}, {117 * leaf, 2 * leaf}}}},
		"the root": {propolis.Medium, func(f *file, _ []chunk.Address) { f.Delete(f.ref.Address()) },
			found{propolis.Damaged, 1, 0, 9, nil}},
		"a replica's signature": {propolis.Medium, func(f *file, _ []chunk.Address) {
			data := f.Raw(f.replicas(2)[1])
			data[40] ^= 1
			f.Set(t, f.replicas(2)[1], data)
		}, found{propolis.Damaged, 0, 1, 9, nil}},
		"every root": {propolis.Medium, func(f *file, _ []chunk.Address) { f.Delete(append(f.replicas(2), f.ref.Address())...) },
			found{propolis.Lost, 3, 0, -1, nil}},
	} {
		f := newFile(t, content(119*leaf), propolis.WithLevel(test.level))
		test.harm(f, f.groups[0].Addresses)
		r := check(t, f, f.ref)
		if got := (found{r.Status, r.Missing, r.Corrupt, r.Margin, r.Lost}); !reflect.DeepEqual(got, test.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}

func TestRiskIsTheBinomialTail(t *testing.T) {
	f := newFile(t, content(119*leaf))
	f.Delete(f.groups[0].Addresses[:6]...)
	group, _ := durability.Tail(3, 122, 0.01)
	if got, want := check(t, f, f.ref).Risk, 1-(1-group)*(1-1e-6); math.Abs(got/want-1) > 1e-9 {
		t.Errorf("risk %g, want %g", got, want)
	}
}

func TestQuickCheckReadsNoLeaf(t *testing.T) {
	f := newFile(t, content(300*leaf))
	shards := f.groups[1].Addresses
	f.Delete(shards[0])
	f.Corrupt(t, shards[1])
	r := check(t, f, f.ref, propolis.WithQuick(true))
	if asked := len(f.Requests()); !r.Quick || r.Missing != 1 || r.Corrupt != 0 || asked != 1+f.groups[0].Shards() {
		t.Errorf("%d requests: %+v", asked, r)
	}
}

func TestCheckDescribesEachGroup(t *testing.T) {
	f := newFile(t, content(119*leaf+2*leaf))
	f.Delete(f.groups[2].Addresses[1])
	f.Corrupt(t, f.replicas(2)[0])
	var got []propolis.GroupReport
	check(t, f, f.ref, propolis.WithGroups(func(g propolis.GroupReport) { got = append(got, g) }))
	for _, want := range []propolis.GroupReport{
		{Range: propolis.Range{Offset: 119 * leaf, Length: 2 * leaf}, Height: 1, Data: 2, Shards: []propolis.ShardState("gmggg"), Margin: 2},
		{Range: propolis.Range{Length: 121 * leaf}, Height: 0, Data: 1, Shards: []propolis.ShardState("gcg"), Margin: 1},
	} {
		if len(got) != 4 || !slices.ContainsFunc(got, func(g propolis.GroupReport) bool { return reflect.DeepEqual(g, want) }) {
			t.Errorf("no %+v in %+v", want, got)
		}
	}
}

func TestCheckTellsSilenceFromLoss(t *testing.T) {
	for name, fate := range map[string]teststore.Fate{"an error": {Err: errors.New("cable")}, "a stall": {Delay: time.Hour}} {
		synctest.Test(t, func(t *testing.T) {
			f := newFile(t, content(300*leaf))
			for _, reachable := range [][]chunk.Address{nil, {f.ref.Address()}} {
				f.SetFate(func(addr chunk.Address) teststore.Fate {
					if slices.Contains(reachable, addr) {
						return teststore.Fate{}
					}
					return fate
				})
				r := check(t, f, f.ref)
				if r.Status != propolis.Unknown || r.Missing > 0 || r.LostBytes > 0 || r.Unreachable == 0 || r.Stores[0].Error == "" {
					t.Errorf("%s: %+v", name, r)
				}
			}
		})
	}
}

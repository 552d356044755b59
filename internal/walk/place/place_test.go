package place

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/store"
)

// survives tries every choice of lost members, without the package's help.
func survives(shards []Shard, spare, members, lose int) bool {
	for lost := range Mask(1 << members) {
		places := 0
		for _, s := range shards {
			if s.Holders&^lost == 0 {
				places += s.Weight
			}
		}
		if lost.Count() == lose && places > spare {
			return false
		}
	}
	return true
}

func TestCompleteReachesTheGoalFromAnyStart(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 400 {
		members := 2 + random.IntN(7)
		goal := Goal{Members: members, Survive: random.IntN(min(members, 4))}
		shards := make([]Shard, 1+random.IntN(60))
		spare, scattered := random.IntN(len(shards)), random.IntN(2) == 0
		for i := range shards {
			shards[i].Weight = 1
			if scattered {
				shards[i] = Shard{1 + random.IntN(8)/7*random.IntN(9), Mask(1<<random.IntN(members+1)) >> 1}
			}
		}
		before := slices.Clone(shards)
		goal.Complete(shards, spare, random.Uint32())
		for i, s := range shards {
			if s.Holders == 0 || before[i].Holders&^s.Holders != 0 {
				t.Fatalf("%+v: shard %+v became %+v", goal, before[i], s)
			}
		}
		tolerance := Tolerance(shards, spare, members)
		if tolerance < goal.Survive || !survives(shards, spare, members, tolerance) || survives(shards, spare, members, tolerance+1) {
			t.Fatalf("%+v, spare %d: tolerance %d for %v", goal, spare, tolerance, shards)
		}
		again := slices.Clone(shards)
		if goal.Complete(again, spare, random.Uint32()); !slices.Equal(again, shards) {
			t.Fatalf("%+v: a complete group was added to", goal)
		}
	}
}

func TestCompleteGivesNothingToMembersThatAreDown(t *testing.T) {
	shards := slices.Repeat([]Shard{{Weight: 1}}, 20)
	Goal{Members: 4, Survive: 1, Down: 0b0100}.Complete(shards, 3, 7)
	if slices.ContainsFunc(shards, func(s Shard) bool { return s.Holders.Has(2) }) || !survives(shards, 3, 4, 1) {
		t.Errorf("got %v", shards)
	}
}

func TestFourStoresAtInsaneNeedFourCopies(t *testing.T) {
	if got := (Goal{Members: 4, Survive: 1}).Copies(128, 31); got != 132 {
		t.Errorf("a group takes %d chunks, want 132", got)
	}
}

func TestChoicesAreEverySetOfTheirSize(t *testing.T) {
	const members = 9
	for size := range members + 1 {
		var want []Mask
		for m := range Mask(1 << members) {
			if m.Count() == size {
				want = append(want, m)
			}
		}
		if got := slices.Collect(choices(members, size)); !slices.Equal(got, want) {
			t.Errorf("the sets of %d are %b", size, got)
		}
	}
}

func TestScatterKeepsItsPromiseFromAnyStart(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	// The parities of a full group at each level, and the lanes that it survives.
	for _, level := range []struct{ spare, survive int }{{9, 1}, {21, 2}, {31, 3}, {89, 8}} {
		for range 10 {
			var shards []Shard
			crowded := 1 + random.IntN(store.Lanes)
			for places := 128; places > 0; {
				s := Shard{Weight: min(places, 1+random.IntN(20)/19*random.IntN(30))}
				for range random.IntN(3) {
					s.Holders |= 1 << random.IntN(crowded+1)
				}
				shards, places = append(shards, s), places-s.Weight
			}
			Scatter(shards, level.spare, level.survive)
			if got := Tolerance(shards, level.spare, store.Lanes+1); got < level.survive {
				t.Fatalf("%+v: it survives %d with %v", level, got, shards)
			}
			again := slices.Clone(shards)
			if Scatter(again, level.spare, level.survive); !slices.Equal(again, shards) {
				t.Fatalf("%+v: a scattered group was added to", level)
			}
		}
	}
}

func BenchmarkLargestPlan(b *testing.B) {
	for b.Loop() {
		Goal{Members: 16, Survive: 4}.complete(slices.Repeat([]Shard{{Weight: 1}}, 128), 9)
	}
}

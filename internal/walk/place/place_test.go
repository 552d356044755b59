package place

import (
	"math/rand/v2"
	"slices"
	"testing"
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

func BenchmarkLargestPlan(b *testing.B) {
	for b.Loop() {
		Goal{Members: 16, Survive: 4}.complete(slices.Repeat([]Shard{{Weight: 1}}, 128), 9)
	}
}

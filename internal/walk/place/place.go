// Package place decides which members of a set of stores hold which shards of
// a group, so that the group outlives the loss of whole members. It does
// the same for the lanes within one store.
package place

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/store"
)

// A Mask is a set of members: bit i stands for member i.
type Mask uint64

// Has reports whether member i is in the set.
func (m Mask) Has(i int) bool { return m>>i&1 == 1 }

// Count returns the number of members in the set.
func (m Mask) Count() int { return bits.OnesCount64(uint64(m)) }

// All yields the members in the set, in order.
func (m Mask) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for left := m; left != 0 && yield(bits.TrailingZeros64(uint64(left))); {
			left &= left - 1
		}
	}
}

// rotate renumbers each member i of n as i+by, modulo n.
func (m Mask) rotate(by, n int) Mask { return (m<<by | m>>(n-by)) & (1<<n - 1) }

// A Shard is one distinct address of a group.
type Shard struct {
	Weight  int // places of the group that it fills
	Holders Mask
}

// A Goal is the losses that every group must outlive.
type Goal struct {
	Members int
	Survive int  // any this many members may be lost
	Down    Mask // members that cannot be given more
}

// Validate reports why the goal cannot be planned for.
func (g Goal) Validate() error {
	// Planning weighs every choice of Survive members, which these keep few.
	const manyMembers, mostOfMany = 12, 4
	switch {
	case g.Members > store.MaxMembers:
		return fmt.Errorf("a set has at most %d stores, not %d", store.MaxMembers, g.Members)
	case g.Survive < 0:
		return fmt.Errorf("cannot survive the loss of %d stores: give 0 or more", g.Survive)
	case g.Survive >= g.Members:
		return fmt.Errorf("surviving the loss of %d takes at least %d stores, not %d", g.Survive, g.Survive+1, g.Members)
	case g.Members > manyMembers && g.Survive > mostOfMany:
		return fmt.Errorf("a set of more than %d stores can promise to survive at most %d losses", manyMembers, mostOfMany)
	}
	return nil
}

// Complete adds holders to the shards of a group that can spare the given
// number of places: one to each shard that has none, evenly, and then as few
// more as it can to reach the goal, or to come as near as the members that are
// up allow. Groups with different turns start on different members.
func (g Goal) Complete(shards []Shard, spare int, turn uint32) {
	by := int(turn % uint32(g.Members))
	g.Down = g.Down.rotate(g.Members-by, g.Members)
	fresh := g.Down == 0
	for i := range shards {
		shards[i].Holders = shards[i].Holders.rotate(g.Members-by, g.Members)
		fresh = fresh && shards[i] == Shard{Weight: 1}
	}
	if fresh {
		copy(shards, g.plan(len(shards), spare))
	} else {
		g.complete(shards, spare)
	}
	for i := range shards {
		shards[i].Holders = shards[i].Holders.rotate(by, g.Members)
	}
}

// Copies returns the number of chunks that a group without repeats takes.
func (g Goal) Copies(shards, spare int) (copies int) {
	for _, s := range g.plan(shards, spare) {
		copies += s.Holders.Count()
	}
	return copies
}

type planKey struct {
	goal          Goal
	shards, spare int
}

// plans has at most one entry for each goal and group size.
var plans sync.Map // planKey → []Shard

// plan returns the placement of a new group without repeats. It is shared.
func (g Goal) plan(shards, spare int) []Shard {
	key := planKey{g, shards, spare}
	if plan, ok := plans.Load(key); ok {
		return plan.([]Shard)
	}
	plan := slices.Repeat([]Shard{{Weight: 1}}, shards)
	g.complete(plan, spare)
	plans.Store(key, plan)
	return plan
}

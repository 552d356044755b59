package audit

import (
	"math"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/guard"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/place"
)

// A Finding is what the members have at one address.
type Finding struct {
	good, corrupt place.Mask
	unsure        place.Mask // members that could not be asked
	usable        place.Mask // members whose copy yields the item, good or not
	// sightings is where the members that scatter keep usable copies. It may lack
	// those that they did not need to offer.
	sightings []sighting
}

// A State sums up a Finding. The letters are those of propolis.ShardState.
type State byte

// The states of an address.
const (
	Good        State = 'g'
	Missing     State = 'm'
	Corrupt     State = 'c'
	Unreachable State = 'u'
)

// State returns the worst that is known of the address.
func (f Finding) State() State {
	switch {
	case f.corrupt != 0:
		return Corrupt
	case f.good != 0:
		return Good
	case f.unsure != 0:
		return Unreachable
	}
	return Missing
}

// A Replica is a site and what was found there.
type Replica struct {
	replica.Site
	Finding
	asked bool
}

// An Item is one distinct chunk of a group, with the replicas that it is due.
type Item struct {
	Address chunk.Address
	Weight  int
	Finding
	Replicas []Replica

	first   int            // the first place that it fills
	size    int            // as stored
	holders place.Mask     // members with a usable copy, replicas included
	copies  int            // usable copies
	shard   *erasure.Shard // verified, whether found, rebuilt or supplied
}

func (it *Item) addSites(sites []replica.Site) {
	for _, site := range sites {
		it.Replicas = append(it.Replicas, Replica{Site: site})
	}
}

func (it *Item) available() bool { return it.copies > 0 || it.shard != nil }

// chunk returns the item as it was stored, with no Data if it is not at hand.
func (it *Item) chunk() chunk.Chunk {
	if it.shard == nil {
		return chunk.Chunk{Address: it.Address}
	}
	return chunk.Chunk{Address: it.Address, Data: it.shard[:it.size]}
}

// supply takes data as the item's chunk, if it has the right address.
func (it *Item) supply(data []byte) {
	if addr, err := chunk.Sum(data); err == nil && addr == it.Address {
		it.shard = erasure.NewShard(data)
	}
}

// A Group is the chunks under one parent or, with no Refs, the root.
type Group struct {
	Refs         *tree.Group
	Offset, Size int64
	Items        []Item
	Margin       int
	index        []uint8 // by place, into Items
	// allSighted says that the findings have the sightings of every copy.
	allSighted bool
}

func newGroup(refs *tree.Group, offset int64) *Group {
	distinct, index := tree.Distinguish(refs.Addresses)
	g := &Group{Refs: refs, Offset: offset, Size: refs.Size, Items: make([]Item, len(distinct)), index: index}
	sites := guard.Sites(refs, distinct)
	for i, d := range distinct {
		g.Items[i] = Item{Address: refs.Addresses[d.First], Weight: d.Weight, first: d.First, size: refs.StoredSize(d.First)}
		if sites != nil {
			g.Items[i].addSites(sites[i])
		}
	}
	return g
}

func (g *Group) item(place int) *Item { return &g.Items[g.index[place]] }

func (g *Group) free() {
	for _, item := range g.Items {
		item.shard.Free()
	}
}

// States returns the state at each place. The root's replicas follow it.
func (g *Group) States() []State {
	var states []State
	for i := range g.index {
		states = append(states, g.item(i).State())
	}
	if g.Refs == nil {
		for _, r := range g.Items[0].Replicas {
			states = append(states, r.State())
		}
	}
	return states
}

// spare returns the number of places that the group is built to do without.
func (g *Group) spare() int {
	if g.Refs == nil {
		return 0
	}
	return g.Refs.Parities
}

// lacking returns the number of places whose item satisfies lacks.
func (g *Group) lacking(lacks func(*Item) bool) (places int) {
	for i := range g.Items {
		if lacks(&g.Items[i]) {
			places += g.Items[i].Weight
		}
	}
	return places
}

func (g *Group) decodable() bool {
	return g.lacking(func(it *Item) bool { return !it.available() }) <= g.spare()
}

// undecided reports whether the fate of the group depends on a store that could not be
// asked.
func (g *Group) undecided() bool {
	gone := func(it *Item) bool {
		return !it.available() && it.unsure == 0 && !slices.ContainsFunc(it.Replicas, func(r Replica) bool { return r.unsure != 0 })
	}
	return !g.decodable() && g.lacking(gone) <= g.spare()
}

// margin returns how many stored chunks can go, whichever they are, before the
// group cannot be decoded.
func (g *Group) margin() int {
	left := g.spare() - g.lacking(func(it *Item) bool { return it.copies == 0 })
	if left < 0 {
		return left
	}
	// cheapest[n] is the fewest chunks whose loss takes n more places, or more.
	cheapest := slices.Repeat([]int{math.MaxInt / 2}, left+2)
	cheapest[0] = 0
	for i := range g.Items {
		for n, it := left+1, &g.Items[i]; n > 0 && it.copies > 0; n-- {
			cheapest[n] = min(cheapest[n], cheapest[max(0, n-it.Weight)]+it.copies)
		}
	}
	return cheapest[left+1] - 1
}

// risk returns the chance of losing the group if each stored chunk is lost with
// the given chance.
func (g *Group) risk(loss float64) float64 {
	shards := make([]durability.Shard, len(g.Items))
	for i := range g.Items {
		shards[i] = durability.Shard{Weight: g.Items[i].Weight, Loss: guard.AllLost(loss, g.Items[i].copies)}
	}
	return durability.WeightedLoss(shards, g.spare())
}

// tolerance returns how many members the group can lose, whichever they are.
func (g *Group) tolerance(members int) int {
	shards := make([]place.Shard, len(g.Items))
	for i := range g.Items {
		shards[i] = place.Shard{Weight: g.Items[i].Weight, Holders: g.Items[i].holders}
	}
	return max(0, place.Tolerance(shards, g.spare(), members))
}

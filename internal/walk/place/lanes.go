package place

import (
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// NoLane is the holder of the copies in files that were written without lanes.
// Bit i of a Mask stands for lane i.
const NoLane Mask = 1

// Copies returns the group of chunks of which any one is enough. As far as there
// are lanes, each gets its own.
func Copies(copies []chunk.Chunk) store.Group {
	spare := len(copies) - 1
	return store.Group{Chunks: copies, Weights: slices.Repeat([]int{1}, len(copies)), Spare: spare, Survive: spare}
}

// Shards returns the shards of a group, with no holders.
func Shards(g store.Group) []Shard {
	shards := make([]Shard, len(g.Chunks))
	for i := range shards {
		if shards[i].Weight = 1; g.Weights != nil {
			shards[i].Weight = g.Weights[i]
		}
	}
	return shards
}

// Scatter adds lanes to the shards of a group that can spare the given number of
// places, so that each shard has one and the group outlives any survive lanes.
// Copies without a lane count only if survive is 0.
//
// Each shard is charged to one of its lanes, and no lane is charged with more
// than spare/survive places. New shards fill the lanes in order. A reader of the
// data shards thus reads long runs, and an edited group puts its new shards where
// the old ones were.
func Scatter(shards []Shard, spare, survive int) {
	if survive <= 0 {
		for i := range shards {
			if shards[i].Holders == 0 {
				shards[i].Holders = 1 << 1
			}
		}
		return
	}
	survive = min(survive, store.Lanes-1)
	places, allHeld := 0, true
	for i := range shards {
		shards[i].Holders &^= NoLane
		places, allHeld = places+shards[i].Weight, allHeld && shards[i].Holders != 0
	}
	if allHeld && Tolerance(shards, spare, store.Lanes+1) >= survive {
		return
	}

	d := newDeal(places, spare, survive)
	settled := make([]bool, len(shards))
	// Those with a choice of lanes choose after those without.
	for _, choice := range []bool{false, true} {
		for i, s := range shards {
			if lanes := s.Holders.Count(); lanes > 0 && (lanes > 1) == choice {
				settled[i] = lanes > survive || d.charge(d.emptiest(s.Holders), s.Weight)
			}
		}
	}
	for i := range shards {
		if !settled[i] {
			d.add(&shards[i], survive)
		}
	}
}

// A deal is the places charged to each lane.
type deal struct {
	load [store.Lanes + 1]int
	// share is what a lane is filled to, and limit what it may take at most.
	share, limit [store.Lanes + 1]int
}

const allLanes Mask = (1<<store.Lanes - 1) << 1

func newDeal(places, spare, survive int) *deal {
	// A large group uses all lanes evenly. A small one uses few, since each is a
	// file to sync, but keeps a place to spare for a bad sector elsewhere.
	const small, longestRun = 64, 8
	var run int
	if places <= small {
		run = min(longestRun, (spare-1)/survive)
	}
	d := new(deal)
	for lane := range allLanes.All() {
		even := (places + store.Lanes - lane) / store.Lanes
		d.share[lane], d.limit[lane] = max(even, run), max(even, spare/survive)
	}
	return d
}

// emptiest returns the one of lanes with the most room.
func (d *deal) emptiest(lanes Mask) (best int) {
	for lane := range lanes.All() {
		if best == 0 || d.limit[lane]-d.load[lane] > d.limit[best]-d.load[best] {
			best = lane
		}
	}
	return best
}

// charge adds weight to a lane, if it has the room.
func (d *deal) charge(lane, weight int) bool {
	fits := d.load[lane]+weight <= d.limit[lane]
	if fits {
		d.load[lane] += weight
	}
	return fits
}

// add gives a shard a lane that has room for it or, if none has, so many lanes
// that it cannot be lost.
func (d *deal) add(s *Shard, survive int) {
	lane := 1
	for lane <= store.Lanes && d.load[lane]+s.Weight > d.share[lane] {
		lane++
	}
	if lane > store.Lanes {
		lane = d.emptiest(allLanes)
	}
	if d.charge(lane, s.Weight) {
		s.Holders |= 1 << lane
		return
	}
	for lane := 1; s.Holders.Count() <= survive; lane++ {
		s.Holders |= 1 << lane
	}
}

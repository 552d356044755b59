package place

import (
	"iter"
	"slices"
)

// A threat is a set of members whose loss would take too many places.
type threat struct {
	lost   Mask
	excess int
}

// complete deals the shards that nobody holds, then adds the most useful copy
// again and again until no threat is left that a copy can lessen.
func (g Goal) complete(shards []Shard, spare int) {
	load := make([]int, g.Members)
	for _, s := range shards {
		for member := range load {
			if s.Holders.Has(member) {
				load[member] += s.Weight
			}
		}
	}
	for i, s := range shards {
		if s.Holders != 0 {
			continue
		}
		if member := g.lightest(load); member >= 0 {
			shards[i].Holders = 1 << member
			load[member] += s.Weight
		}
	}

	threats := g.threats(shards, spare)
	for {
		i, member, ok := g.bestCopy(shards, threats, load)
		if !ok {
			return
		}
		for t := range threats {
			if threats[t].takes(shards[i]) && !threats[t].lost.Has(member) {
				threats[t].excess -= shards[i].Weight
			}
		}
		threats = slices.DeleteFunc(threats, func(t threat) bool { return t.excess <= 0 })
		shards[i].Holders |= 1 << member
		load[member] += shards[i].Weight
	}
}

// threats returns the choices of Survive members that the group does not outlive.
func (g Goal) threats(shards []Shard, spare int) (threats []threat) {
	for lost := range choices(g.Members, g.Survive) {
		t := threat{lost, -spare}
		for _, s := range shards {
			if t.takes(s) {
				t.excess += s.Weight
			}
		}
		if t.excess > 0 {
			threats = append(threats, t)
		}
	}
	return threats
}

// choices yields each set of k among n members, in rising order of their masks.
func choices(n, k int) iter.Seq[Mask] {
	return func(yield func(Mask) bool) {
		for m := Mask(1)<<k - 1; m < 1<<n && yield(m) && m != 0; {
			// Carry the lowest run of ones up, and move the rest of it to the bottom.
			lowest := m & -m
			carried := m + lowest
			m = carried | (m^carried)/lowest>>2
		}
	}
}

func (t threat) takes(s Shard) bool { return s.Holders&^t.lost == 0 }

// lightest returns the member that is up and holds least, or -1.
func (g Goal) lightest(load []int) int {
	best := -1
	for member := range load {
		if !g.Down.Has(member) && (best < 0 || load[member] < load[best]) {
			best = member
		}
	}
	return best
}

// bestCopy returns the shard and new holder that lessen the threats most,
// counting grave threats for more. Ties go to the member that holds least.
func (g Goal) bestCopy(shards []Shard, threats []threat, load []int) (shard, member int, ok bool) {
	best := 0
	tried := make(map[Shard]bool)
	gains := make([]int, g.Members)
	for i, s := range shards {
		if tried[s] {
			continue
		}
		tried[s] = true
		clear(gains)
		for _, t := range threats {
			if !t.takes(s) {
				continue
			}
			for m := range gains {
				if !(t.lost | g.Down).Has(m) {
					gains[m] += min(s.Weight, t.excess) * t.excess
				}
			}
		}
		for m, gain := range gains {
			if gain > best || (gain == best && load[m] < load[member]) {
				best, shard, member = gain, i, m
			}
		}
	}
	return shard, member, best > 0
}

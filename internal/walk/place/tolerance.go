package place

import (
	"math/bits"
	"slices"
)

// maxHolders is the number of holders that a Mask can tell apart.
const maxHolders = 64

// ExactHolders is the number of holders up to which [Tolerance] is exact.
const ExactHolders = 17

// Tolerance returns the largest number of holders whose loss, whichever they
// are, leaves the group decodable, or -1 if it is not decodable now. It is less
// than holders, which is how many there are.
//
// With more than [ExactHolders], where many shards also have several holders, it may
// return less than is true.
func Tolerance(shards []Shard, spare, holders int) int {
	s := lossSearch{spare: spare, fewest: holders}
	for _, shard := range shards {
		s.add(shard)
	}
	if s.spare < 0 {
		return -1
	}
	const budget = 256
	if s.stepsLeft = budget; holders <= ExactHolders {
		s.stepsLeft = 1 << ExactHolders
	}
	if s.extend(0); s.stepsLeft < 0 {
		return min(s.fewest, s.lowerBound()) - 1
	}
	return s.fewest - 1
}

// A lossSearch looks for the fewest holders whose loss takes more places than
// the group can spare. Only the shards with several holders need searching: of
// the others, it is always worst to lose the heaviest holders.
type lossSearch struct {
	spare  int
	sole   [maxHolders]int // places that only one holder has
	shared []Shard         // the other places, summed by their holders

	fewest    int
	seen      map[Mask]bool
	stepsLeft int
}

func (s *lossSearch) add(shard Shard) {
	switch shard.Holders.Count() {
	case 0:
		s.spare -= shard.Weight
	case 1:
		s.sole[bits.TrailingZeros64(uint64(shard.Holders))] += shard.Weight
	default:
		if i := slices.IndexFunc(s.shared, func(other Shard) bool { return other.Holders == shard.Holders }); i >= 0 {
			s.shared[i].Weight += shard.Weight
		} else {
			s.shared = append(s.shared, shard)
		}
	}
}

// extend tries the losses that include lost.
func (s *lossSearch) extend(lost Mask) {
	sole, left := s.sole, s.spare
	for holder := range lost.All() {
		left, sole[holder] = left-sole[holder], 0
	}
	for _, shard := range s.shared {
		if shard.Holders&^lost == 0 {
			left -= shard.Weight
		}
	}
	s.fewest = min(s.fewest, lost.Count()+heaviest(&sole, left))

	for _, shard := range s.shared {
		more := lost | shard.Holders
		if more == lost || more.Count() >= s.fewest || s.seen[more] {
			continue
		}
		if s.stepsLeft--; s.stepsLeft < 0 {
			return
		}
		if s.seen == nil {
			s.seen = make(map[Mask]bool)
		}
		s.seen[more] = true
		s.extend(more)
	}
}

// lowerBound returns a number of holders that any fatal loss must reach. It
// shares each shard's weight among its holders, so that losing them all costs at
// least what it really does.
func (s *lossSearch) lowerBound() int {
	const parts = 60
	var load [maxHolders]int
	for holder, places := range s.sole {
		load[holder] = places * parts
	}
	for _, shard := range s.shared {
		for holder := range shard.Holders.All() {
			load[holder] += (shard.Weight*parts + shard.Holders.Count() - 1) / shard.Holders.Count()
		}
	}
	return heaviest(&load, (s.spare+1)*parts-1)
}

// heaviest returns the fewest loads that add up to more than limit, or more than
// there are. It spoils load.
func heaviest(load *[maxHolders]int, limit int) (count int) {
	loads := slices.DeleteFunc(load[:], func(places int) bool { return places == 0 })
	slices.Sort(loads)
	for ; limit >= 0; count++ {
		if count == len(loads) {
			return maxHolders + 1
		}
		limit -= loads[len(loads)-1-count]
	}
	return count
}

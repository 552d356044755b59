package durability

import "math"

// A Shard is one distinct chunk of a group. Equal chunks share an address and
// are lost together, so one Shard can fill several of the group's places.
type Shard struct {
	Weight int     // places filled, 0 or more
	Loss   float64 // chance of being lost, 0 to 1
}

// WeightedLoss returns the chance that independently lost shards take more
// places with them than the group has parities. It returns NaN if a field of a
// shard is out of range or parities exceeds [MaxChunks].
//
// Unlike the rest of the package it works in float64, and takes microseconds
// for one of Swarm's groups. Small results keep their precision. The same shards
// in the same order give the same bits on every architecture.
func WeightedLoss(shards []Shard, parities int) float64 {
	if parities > MaxChunks {
		return math.NaN()
	}
	if parities < 0 {
		return 1
	}
	// lost[n] is the chance that the shards so far take exactly n places.
	lost := append(make([]float64, 0, 128), 1)
	var failure float64
	for _, s := range shards {
		if s.Weight < 0 || math.IsNaN(s.Loss) || s.Loss < 0 || s.Loss > 1 {
			return math.NaN()
		}
		if s.Weight == 0 {
			continue
		}
		weight := min(s.Weight, parities+1)
		for range min(weight, parities+1-len(lost)) {
			lost = append(lost, 0)
		}
		// Each conversion rounds its product, which rules out a fused multiply-add.
		for _, p := range lost[min(parities+1-weight, len(lost)):] {
			failure += float64(p * s.Loss)
		}
		kept := 1 - s.Loss
		for n := len(lost) - 1; n >= weight; n-- {
			lost[n] = float64(lost[n]*kept) + float64(lost[n-weight]*s.Loss)
		}
		for n := range weight {
			lost[n] *= kept
		}
	}
	return min(failure, 1)
}

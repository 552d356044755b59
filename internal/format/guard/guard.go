// Package guard protects groups in which an address repeats.
//
// Equal shards share an address and are lost together, which the parity counts
// do not allow for: a group of zero blocks is a single chunk, parities and all.
// The guard gives such addresses dispersed replicas. It needs only the parent
// chunk, so writer, reader and checker agree on it, and it is part of the
// stored format.
package guard

import (
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
)

const (
	// promise is the chance of loss that the parity counts hold a group to.
	promise = 1e-6
	// slack keeps a figure that sits on the bound, as 0.01³ does, within it
	// whichever way rounding falls.
	slack = 1 + 1e-9
)

// Sites returns the replica sites of each of the group's distinct addresses,
// or nil if the group is safe without.
func Sites(g *tree.Group, distinct []tree.Distinct) [][]replica.Site {
	if g.Parities == 0 || len(distinct) == g.Shards() {
		return nil
	}
	loss := g.Scheme.Level.AssumedLoss()
	shards := make([]durability.Shard, g.Shards())
	for i := range shards {
		shards[i] = durability.Shard{Weight: 1, Loss: loss}
	}
	bound := max(promise, durability.WeightedLoss(shards, g.Parities)) * slack

	shards = shards[:len(distinct)]
	sites := make([][]replica.Site, len(distinct))
	for depth := 0; depth <= replica.MaxDepth; depth++ {
		for i, d := range distinct {
			if d.Weight > 1 {
				sites[i] = replica.Sites(g.Addresses[d.First], depth)
			}
			shards[i] = durability.Shard{Weight: d.Weight, Loss: AllLost(loss, 1+len(sites[i]))}
		}
		if durability.WeightedLoss(shards, g.Parities) <= bound {
			if depth == 0 {
				return nil
			}
			break
		}
	}
	return sites
}

// AllLost returns the chance of losing every one of a chunk's copies. Unlike
// math.Pow, it gives the same bits on every architecture.
func AllLost(loss float64, copies int) float64 {
	chance := 1.0
	for range copies {
		chance *= loss
	}
	return chance
}

package durability

import (
	"cmp"
	"math"
)

// Limits of [Unfilled] and [PaperUnfilled]. Swarm has 255 candidates, and a
// root's depth is its level.
const (
	maxDepth      = 10
	maxCandidates = 1 << 16
)

// Replicas returns the fewest copies to add to a single chunk for all of them,
// and the original, to be lost with a chance of at most alpha.
func Replicas(loss, alpha float64) (int, error) { return ParitiesToAdd(1, loss, alpha) }

// Unfilled returns the chance that at least missing of the 2^depth
// neighbourhoods get no replica, when so many candidates fall among them at
// random. It takes a depth up to 10 and up to 65,536 candidates.
func Unfilled(missing, depth, candidates int) (float64, error) {
	if err := checkNeighbourhoods(missing, depth, candidates); err != nil {
		return 0, err
	}
	// Inclusion and exclusion would cancel badly, so follow the distribution of
	// the number of filled neighbourhoods from one candidate to the next.
	all := 1 << depth
	filled := make([]float64, all+1)
	filled[0] = 1
	for range candidates {
		for n := all; n > 0; n-- {
			filled[n] = (filled[n]*float64(n) + filled[n-1]*float64(all-n+1)) / float64(all)
		}
		filled[0] = 0
	}
	var chance float64
	for _, p := range filled[:all-missing+1] {
		chance += p
	}
	return min(chance, 1), nil
}

// PaperUnfilled is the paper's estimate of [Unfilled], with the same limits:
// (1 - missing/2^depth)^candidates. That is the chance that one particular set
// of neighbourhoods stays empty, and so a lower bound.
func PaperUnfilled(missing, depth, candidates int) (float64, error) {
	if err := checkNeighbourhoods(missing, depth, candidates); err != nil {
		return 0, err
	}
	return math.Pow(1-math.Ldexp(float64(missing), -depth), float64(candidates)), nil
}

func checkNeighbourhoods(missing, depth, candidates int) error {
	if err := checkCount("depth", depth, 0, maxDepth); err != nil {
		return err
	}
	return cmp.Or(
		checkCount("the number of unfilled neighbourhoods", missing, 0, 1<<depth),
		checkCount("the number of candidates", candidates, 0, maxCandidates),
	)
}

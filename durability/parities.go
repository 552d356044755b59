package durability

import (
	"cmp"
	"fmt"
	"sort"
)

// ParitiesWithin returns the fewest of a group's total chunks that must be
// parities for it to fail with a chance of at most alpha. At least one chunk
// has to be left for data.
func ParitiesWithin(total int, loss, alpha float64) (int, error) {
	if err := cmp.Or(checkCount("the number of chunks", total, 1, MaxChunks), checkGoal(loss, alpha)); err != nil {
		return 0, err
	}
	k := quantile(total, decimalOdds(loss), decimalOdds(alpha))
	if k == total {
		return 0, fmt.Errorf("%w: parities would fill the whole group of %d; take a larger group or a larger alpha",
			ErrUnreachable, total)
	}
	return k, nil
}

// ParitiesToAdd returns the fewest parities to add to data chunks for the group
// to fail with a chance of at most alpha.
func ParitiesToAdd(data int, loss, alpha float64) (int, error) {
	if err := cmp.Or(checkData(data), checkGoal(loss, alpha)); err != nil {
		return 0, err
	}
	return paritiesToAdd(data, decimalOdds(loss), decimalOdds(alpha))
}

// ParitiesToMatch returns the fewest parities to add to data chunks for the
// group to be as safe as full.
func ParitiesToMatch(data int, full Group, loss float64) (int, error) {
	if err := cmp.Or(checkData(data), full.check(), checkSurvivable(loss)); err != nil {
		return 0, err
	}
	lossOdds := decimalOdds(loss)
	return paritiesToAdd(data, lossOdds, full.failure(lossOdds))
}

// A Group is the make-up of one erasure-coded group of chunks.
type Group struct {
	Data     int
	Parities int
}

func (g Group) check() error {
	return cmp.Or(checkData(g.Data), checkCount("the number of parities", g.Parities, 0, MaxChunks-g.Data))
}

func (g Group) failure(loss odds) odds { return tail(g.Parities, g.Data+g.Parities, loss) }

func checkData(data int) error { return checkCount("the number of data chunks", data, 1, MaxChunks) }

func paritiesToAdd(data int, loss, bound odds) (int, error) {
	enough := func(parities int) bool { return Group{data, parities}.failure(loss).within(bound) }
	// Doubling first keeps the cost in proportion to the answer.
	lo, hi, most := 0, 0, MaxChunks-data
	for !enough(hi) {
		if hi == most {
			return 0, fmt.Errorf("%w by a group of up to %d chunks; take fewer data chunks, a lower loss or a larger alpha",
				ErrUnreachable, MaxChunks)
		}
		lo, hi = hi+1, min(max(2*hi, data/8+1), most)
	}
	return lo + sort.Search(hi-lo, func(i int) bool { return enough(lo + i) }), nil
}

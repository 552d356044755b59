package durability

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
)

// An Outcome is the chance that a file can be read whole, and the chance that
// it cannot. They add up to 1, but a tiny one keeps its precision.
type Outcome struct {
	Success float64
	Failure float64
}

func outcomeOf(logSuccess float64) Outcome {
	return Outcome{Success: math.Exp(logSuccess), Failure: math.Abs(math.Expm1(logSuccess))}
}

// PaperFile returns the outcome for a file of size bytes by the paper's formula,
// (1-alpha)^(size/2¹⁹). The formula is hopeful: it takes a group to hold 128
// data chunks, and leaves out the parents and the root. [File] is exact.
func PaperFile(size int64, alpha float64) (Outcome, error) {
	if size < 0 {
		return Outcome{}, fmt.Errorf("%w: a file's size cannot be %d", ErrInvalid, size)
	}
	if err := checkChance("alpha", alpha); err != nil {
		return Outcome{}, err
	}
	if size == 0 {
		return outcomeOf(0), nil
	}
	const groupBytes = 128 * 4096
	return outcomeOf(float64(size) / groupBytes * decimalOdds(alpha).logNo()), nil
}

// File returns the outcome for a file that needs every one of its groups, given
// how many it has of each make-up. Count the groups of parents as well as those
// of leaves, and the root as a group of one data chunk whose parities are its
// replicas.
func File(groups map[Group]int64, loss float64) (Outcome, error) {
	if err := checkChance("loss", loss); err != nil {
		return Outcome{}, err
	}
	// A fixed order of addition gives the same last digit every time.
	sorted := slices.SortedFunc(maps.Keys(groups), func(a, b Group) int {
		return cmp.Or(cmp.Compare(a.Data, b.Data), cmp.Compare(a.Parities, b.Parities))
	})
	lossOdds := decimalOdds(loss)
	var logSuccess float64
	for _, g := range sorted {
		if err := g.check(); err != nil {
			return Outcome{}, err
		}
		switch count := groups[g]; {
		case count < 0:
			return Outcome{}, fmt.Errorf("%w: a file cannot have %d groups", ErrInvalid, count)
		case count > 0:
			logSuccess += float64(count) * g.failure(lossOdds).logNo()
		}
	}
	return outcomeOf(logSuccess), nil
}

package durability

import (
	"cmp"
	"iter"
	"math/big"
	"sort"
)

// Mass returns the chance that exactly i of n chunks are lost.
func Mass(i, n int, loss float64) (float64, error) {
	if err := checkBinomial(n, loss); err != nil {
		return 0, err
	}
	for lost, mass := range masses(n, decimalOdds(loss)) {
		if lost == i {
			return toFloat64(mass), nil
		}
	}
	return 0, nil
}

// Tail returns the chance that more than k of n chunks are lost: the chance
// that a group of n chunks, k of them parities, fails.
func Tail(k, n int, loss float64) (float64, error) {
	if err := checkBinomial(n, loss); err != nil {
		return 0, err
	}
	return toFloat64(tail(k, n, decimalOdds(loss)).yes), nil
}

// Quantile returns the least k such that, with a chance of at least p, no more
// than k of n chunks are lost. A float64 cannot hold 1-alpha for a tiny alpha;
// [ParitiesWithin] takes alpha itself.
func Quantile(p float64, n int, loss float64) (int, error) {
	if err := cmp.Or(checkBinomial(n, loss), checkChance("p", p)); err != nil {
		return 0, err
	}
	return quantile(n, decimalOdds(loss), decimalOdds(p).opposite()), nil
}

func checkBinomial(n int, loss float64) error {
	return cmp.Or(checkCount("the number of chunks", n, 0, MaxChunks), checkChance("loss", loss))
}

// masses yields each possible number of lost chunks out of n, with its chance,
// which is valid until the next.
func masses(n int, loss odds) iter.Seq2[int, *big.Float] {
	return func(yield func(int, *big.Float) bool) {
		if loss.no.Sign() == 0 {
			yield(n, fromInt(1))
			return
		}
		mass, ratio := power(loss.no, n), newFloat().Quo(loss.yes, loss.no)
		var count big.Float
		for i := 0; i <= n && yield(i, mass); i++ {
			mass.Mul(mass, ratio)
			mass.Mul(mass, count.SetInt64(int64(n-i)))
			mass.Quo(mass, count.SetInt64(int64(i+1)))
		}
	}
}

// tail returns the odds that more than k of n chunks are lost.
func tail(k, n int, loss odds) odds {
	more := odds{newFloat(), newFloat()}
	for lost, mass := range masses(n, loss) {
		if lost > k {
			accumulate(more.yes, mass)
		} else {
			accumulate(more.no, mass)
		}
	}
	return more
}

// quantile returns the least k whose tail is within bound.
func quantile(n int, loss, bound odds) int {
	return sort.Search(n, func(k int) bool { return tail(k, n, loss).within(bound) })
}

package durability

import (
	"math"
	"math/big"
	"strconv"
)

// precision is the length of a mantissa in bits: 77 decimal digits, of which
// rounding over a group of MaxChunks costs fewer than seven.
const precision = 256

// slack is the factor within which two chances count as equal.
var slack = newFloat().Add(fromInt(1), big.NewFloat(0x1p-200))

func newFloat() *big.Float { return new(big.Float).SetPrec(precision) }

func fromInt(n int) *big.Float { return newFloat().SetInt64(int64(n)) }

func toFloat64(x *big.Float) float64 {
	f, _ := x.Float64()
	return f
}

// odds holds both the chance of an event and that of its opposite, so that the
// smaller is precise however close the larger is to 1.
type odds struct{ yes, no *big.Float }

// decimalOdds reads p, which is 0 to 1, as the shortest decimal that prints it.
func decimalOdds(p float64) odds {
	yes, _ := new(big.Rat).SetString(strconv.FormatFloat(p, 'e', -1, 64))
	no := new(big.Rat).Sub(big.NewRat(1, 1), yes)
	return odds{newFloat().SetRat(yes), newFloat().SetRat(no)}
}

func (o odds) opposite() odds { return odds{o.no, o.yes} }

// within reports whether the event is no likelier than bound.
func (o odds) within(bound odds) bool {
	return o.yes.Cmp(newFloat().Mul(bound.yes, slack)) <= 0 &&
		bound.no.Cmp(newFloat().Mul(o.no, slack)) <= 0
}

// logNo returns the logarithm of the chance that the event does not happen.
func (o odds) logNo() float64 {
	if yes := toFloat64(o.yes); yes < 0.5 {
		return math.Log1p(-yes)
	}
	return math.Log(toFloat64(o.no))
}

func power(x *big.Float, n int) *big.Float {
	result, square := fromInt(1), newFloat().Set(x)
	for ; n > 0; n >>= 1 {
		if n&1 == 1 {
			result.Mul(result, square)
		}
		square.Mul(square, square)
	}
	return result
}

// accumulate adds x to sum; neither is negative. It drops an operand that
// rounding would erase, because big.Float.Add takes time in proportion to the
// gap between exponents.
func accumulate(sum, x *big.Float) {
	gap := sum.MantExp(nil) - x.MantExp(nil)
	switch {
	case x.Sign() == 0:
	case sum.Sign() == 0 || gap < -precision:
		sum.Set(x)
	case gap <= precision:
		sum.Add(sum, x)
	}
}

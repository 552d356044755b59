package durability_test

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/testkit/long"
)

// must unwraps a result that the test's arguments make certain.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-12*want }

// exactTail is the textbook sum in rationals, for a loss of perMille/1000.
func exactTail(k, n int, perMille int64) *big.Rat {
	pow := func(base int64, exp int) *big.Int {
		return new(big.Int).Exp(big.NewInt(base), big.NewInt(int64(exp)), nil)
	}
	sum := new(big.Int)
	for i := k + 1; i <= n; i++ {
		term := new(big.Int).Binomial(int64(n), int64(i))
		sum.Add(sum, term.Mul(term, pow(perMille, i)).Mul(term, pow(1000-perMille, n-i)))
	}
	return new(big.Rat).SetFrac(sum, pow(1000, n))
}

func TestLongAgreesWithExactRationals(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range long.Rounds(20, 200) {
		n, perMille := 1+rng.IntN(150), 1+rng.Int64N(600)
		k, loss := rng.IntN(n), float64(perMille)/1000
		exactAlpha := new(big.Rat).SetFrac(big.NewInt(1+rng.Int64N(9)),
			new(big.Int).Exp(big.NewInt(10), big.NewInt(1+rng.Int64N(30)), nil))
		alpha, _ := exactAlpha.Float64()

		if want, _ := exactTail(k, n, perMille).Float64(); must(durability.Tail(k, n, loss)) != want {
			t.Errorf("Tail(%d, %d, %v) is not %v", k, n, loss, want)
		}
		mass := new(big.Rat).Sub(exactTail(k-1, n, perMille), exactTail(k, n, perMille))
		if want, _ := mass.Float64(); must(durability.Mass(k, n, loss)) != want {
			t.Errorf("Mass(%d, %d, %v) is not %v", k, n, loss, want)
		}

		// least checks that got parities meet the bound, and one fewer do not.
		least := func(name string, got int, total func(k int) int, bound *big.Rat) {
			if exactTail(got, total(got), perMille).Cmp(bound) > 0 ||
				exactTail(got-1, total(got-1), perMille).Cmp(bound) <= 0 {
				t.Errorf("%s with n %d, k %d, loss %v, alpha %v: %d is not the least", name, n, k, loss, alpha, got)
			}
		}
		within, added := func(int) int { return n }, func(k int) int { return n + k }
		got, err := durability.ParitiesWithin(n, loss, alpha)
		if errors.Is(err, durability.ErrUnreachable) {
			got = n
		}
		least("ParitiesWithin", got, within, exactAlpha)
		least("ParitiesToAdd", must(durability.ParitiesToAdd(n, loss, alpha)), added, exactAlpha)
		least("Quantile", must(durability.Quantile(alpha, n, loss)), within, new(big.Rat).Sub(big.NewRat(1, 1), exactAlpha))
		full := durability.Group{Data: 150, Parities: k}
		least("ParitiesToMatch", must(durability.ParitiesToMatch(n, full, loss)), added, exactTail(k, 150+k, perMille))
	}
}

func TestOnTheBound(t *testing.T) {
	for _, c := range []struct {
		data        int
		loss, alpha float64
		want        int
	}{
		{1, 0.1, 1e-6, 5},
		{1, 0.1, math.Nextafter(1e-6, 0), 6},
		{1, 0.01, 1e-6, 2},
		{1, 0.1, 1e-30, 29},
		{1, 0.1, 1e-300, 299},
		{2, 0.1, 0.028, 1},
		{501, 0.5, 0.5, 500},
		{100, 0, 1e-30, 0},
	} {
		if got := must(durability.ParitiesToAdd(c.data, c.loss, c.alpha)); got != c.want {
			t.Errorf("ParitiesToAdd(%d, %v, %v) = %d, want %d", c.data, c.loss, c.alpha, got, c.want)
		}
	}
	// The second group all but never survives, and still is told from its neighbours.
	for _, full := range []durability.Group{{Data: 119, Parities: 9}, {Data: 500, Parities: 3}} {
		if got := must(durability.ParitiesToMatch(full.Data, full, 0.9)); got != full.Parities {
			t.Errorf("%+v needs %d parities to match itself", full, got)
		}
	}
}

func TestEdges(t *testing.T) {
	for name, c := range map[string]struct{ got, want float64 }{
		"all lost":           {must(durability.Mass(5, 5, 1)), 1},
		"none lost":          {must(durability.Mass(0, 5, 0)), 1},
		"more than all":      {must(durability.Mass(6, 5, 0.5)), 0},
		"negative k":         {must(durability.Tail(-1, 5, 0.5)), 1},
		"certain quantile":   {float64(must(durability.Quantile(1, 500, 0.01))), 500},
		"largest group":      {must(durability.Tail(0, durability.MaxChunks, 1e-300)), 65536e-300},
		"tiny file failure":  {must(durability.PaperFile(1<<30, 1e-30)).Failure, 2048e-30},
		"tiny file success":  {must(durability.File(map[durability.Group]int64{{Data: 100}: 2}, 0.9)).Success, 1e-200},
		"file at total loss": {must(durability.File(map[durability.Group]int64{{Data: 1}: 1, {Data: 2}: 0}, 1)).Failure, 1},
	} {
		if !near(c.got, c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestRefusals(t *testing.T) {
	for name, err := range map[string]error{
		"total loss":     errorOf(durability.ParitiesToAdd(1, 1, 1e-6)),
		"NaN loss":       errorOf(durability.Tail(1, 2, math.NaN())),
		"negative loss":  errorOf(durability.Mass(1, 2, -0.1)),
		"alpha 0":        errorOf(durability.ParitiesWithin(128, 0.1, 0)),
		"alpha 1":        errorOf(durability.Replicas(0.1, 1)),
		"no data":        errorOf(durability.ParitiesToAdd(0, 0.1, 0.1)),
		"huge group":     errorOf(durability.Quantile(0.5, math.MaxInt, 0.1)),
		"bad full group": errorOf(durability.ParitiesToMatch(1, durability.Group{Data: 1, Parities: -1}, 0.1)),
		"negative size":  errorOf(durability.PaperFile(-1, 0.1)),
		"negative count": errorOf(durability.File(map[durability.Group]int64{{Data: 1}: -1}, 0.1)),
		"negative depth": errorOf(durability.Unfilled(1, -1, 255)),
		"too many empty": errorOf(durability.PaperUnfilled(5, 2, 255)),
	} {
		if !errors.Is(err, durability.ErrInvalid) {
			t.Errorf("%s: got %v, want ErrInvalid", name, err)
		}
	}
	for name, err := range map[string]error{
		"small group":     errorOf(durability.ParitiesWithin(19, 0.5, 1e-6)),
		"near-total loss": errorOf(durability.ParitiesToAdd(128, 0.999999, 1e-30)),
	} {
		if !errors.Is(err, durability.ErrUnreachable) {
			t.Errorf("%s: got %v, want ErrUnreachable", name, err)
		}
	}
}

func TestUnfilledAgreesWithCounting(t *testing.T) {
	const depth, candidates = 2, 6
	const ways = 1 << (depth * candidates)
	var atLeast [1<<depth + 1]float64
	var firstTwoEmpty float64
	for way := range ways {
		filled := make(map[int]bool)
		for i := range candidates {
			filled[way>>(depth*i)%(1<<depth)] = true
		}
		for missing := range 1<<depth - len(filled) + 1 {
			atLeast[missing]++
		}
		if !filled[0] && !filled[1] {
			firstTwoEmpty++
		}
	}
	for missing, count := range atLeast {
		if got := must(durability.Unfilled(missing, depth, candidates)); !near(got, count/ways) {
			t.Errorf("Unfilled(%d) = %v, want %v", missing, got, count/ways)
		}
	}
	if got := must(durability.PaperUnfilled(2, depth, candidates)); !near(got, firstTwoEmpty/ways) {
		t.Errorf("PaperUnfilled(2) = %v, want %v", got, firstTwoEmpty/ways)
	}
}

func TestWeightedLossAgreesWithCounting(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 500 {
		shards := make([]durability.Shard, rng.IntN(9))
		for i := range shards {
			shards[i] = durability.Shard{Weight: rng.IntN(6), Loss: math.Pow(rng.Float64(), 8)}
		}
		parities := rng.IntN(20) - 1
		var want float64
		for lost := range 1 << len(shards) {
			chance, places := 1.0, 0
			for i, s := range shards {
				if lost>>i&1 == 1 {
					chance, places = chance*s.Loss, places+s.Weight
				} else {
					chance *= 1 - s.Loss
				}
			}
			if places > parities {
				want += chance
			}
		}
		if got := durability.WeightedLoss(shards, parities); !near(got, want) {
			t.Errorf("WeightedLoss(%v, %d) = %v, want %v", shards, parities, got, want)
		}
	}
}

func TestWeightedLossWithoutRepeatsIsTheTail(t *testing.T) {
	shards := slices.Repeat([]durability.Shard{{Weight: 1, Loss: 0.01}}, 128)
	for _, parities := range []int{0, 9, 89, 127, 128} {
		got, want := durability.WeightedLoss(shards, parities), must(durability.Tail(parities, 128, 0.01))
		if !near(got, want) {
			t.Errorf("%d parities: got %v, want %v", parities, got, want)
		}
	}
	for _, bad := range []durability.Shard{{Weight: -1}, {Weight: 1, Loss: 2}} {
		if got := durability.WeightedLoss([]durability.Shard{bad}, 1); !math.IsNaN(got) {
			t.Errorf("%+v: got %v, want NaN", bad, got)
		}
	}
}

func BenchmarkWeightedLoss(b *testing.B) {
	shards := slices.Repeat([]durability.Shard{{Weight: 1, Loss: 0.5}}, 128)
	for b.Loop() {
		durability.WeightedLoss(shards, 89)
	}
}

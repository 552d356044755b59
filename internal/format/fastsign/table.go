package fastsign

import (
	"slices"
	"sync"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
)

// A scalar is written in signed digits of digitBits bits, and each digit costs
// one addition. One more bit would double the table, which every process that
// signs has to build, to save two additions of 25.
const (
	digitBits = 10
	radix     = 1 << digitBits
	places    = 256/digitBits + 1
)

// multiples returns the table of d·radixⁱ·G at [i][d-1], where G is the
// curve's generator. It takes less than 1 MiB.
var multiples = sync.OnceValue(func() *[places][radix / 2]affine {
	var unit secp256k1.JacobianPoint
	unit.X.SetByteSlice(secp256k1.Params().Gx.Bytes())
	unit.Y.SetByteSlice(secp256k1.Params().Gy.Bytes())
	unit.Z.SetInt(1)

	table := new([places][radix / 2]affine)
	for i := range table {
		unit.ToAffine()
		table[i][0].x.SetBytes(unit.X.Bytes()[:])
		table[i][0].y.SetBytes(unit.Y.Bytes()[:])
		for range digitBits {
			secp256k1.DoubleNonConst(&unit, &unit)
		}
	}
	// Each pass doubles every row, by adding its last entry to all of them.
	for known := 1; known < radix/2; known *= 2 {
		pairs := make([]pair, 0, places*known)
		for i := range table {
			row := &table[i]
			for d := range known {
				row[known+d] = row[d]
				pairs = append(pairs, pair{sum: &row[known+d], term: &row[known-1]})
			}
		}
		addPairs(pairs)
	}
	return table
})

const (
	// batchSize scalars share their inversions, and their terms stay in the cache.
	batchSize = 64
	// leastPairs is the number of additions at which the four multiplications
	// that addPairs saves on each pay for its inversion.
	leastPairs = 32
)

// A workspace holds the terms of a batch of scalars.
type workspace struct {
	terms [batchSize][places]affine
	pairs [batchSize * places / 2]pair
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// baseMultiples returns k·G for each k. It gives no point for zero, or if the
// last addition should meet its own operand.
func baseMultiples(ks []scalar) []affine {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	sums := make([]projective, 0, len(ks))
	for batch := range slices.Chunk(ks, batchSize) {
		lists := make([][]affine, len(batch))
		for i := range batch {
			lists[i] = appendTerms(w.terms[i][:0], &batch[i])
		}
		for w.halve(lists) {
		}
		for _, terms := range lists {
			sums = append(sums, sum(terms))
		}
	}
	return toAffine(sums)
}

// halve adds up the neighbours in each list, if there are enough to be worth it.
//
// No two are each other's negation. A sum of lower digits is smaller in size
// than any sum of higher ones, so the two could cancel only by adding up to the
// order of the curve. That is odd and 256 bits long, so it would take the first
// term and the last, and those are left for sum.
func (w *workspace) halve(lists [][]affine) bool {
	pairs := w.pairs[:0]
	for _, terms := range lists {
		for i := 1; len(terms) > 2 && i < len(terms); i += 2 {
			pairs = append(pairs, pair{sum: &terms[i-1], term: &terms[i]})
		}
	}
	if len(pairs) < leastPairs {
		return false
	}
	addPairs(pairs)
	for n, terms := range lists {
		if len(terms) > 2 {
			lists[n] = terms[:(len(terms)+1)/2]
			for i := range lists[n] {
				terms[i] = terms[2*i]
			}
		}
	}
	return true
}

func sum(terms []affine) (p projective) {
	if len(terms) > 0 {
		p = terms[0].projective()
		for i := 1; i < len(terms); i++ {
			p.add(&terms[i])
		}
	}
	return p
}

// appendTerms appends the points that add up to k·G, lowest digit first.
func appendTerms(terms []affine, k *scalar) []affine {
	table, ds := multiples(), digits(k)
	// Copying them all before any arithmetic lets the cache misses overlap.
	var negative [places]bool
	for i, d := range ds {
		if d != 0 {
			negative[len(terms)] = d < 0
			terms = append(terms, table[i][max(d, -d)-1])
		}
	}
	for i := range terms {
		if negative[i] {
			terms[i].y.Neg(&terms[i].y)
		}
	}
	return terms
}

// digits returns k in digits from 1-radix/2 to radix/2, lowest first.
func digits(k *scalar) (ds [places]int) {
	words, carry := k.Bits(), 0
	for i := range ds {
		word, shift := i*digitBits/64, i*digitBits%64
		bits := words[word] >> shift
		if word+1 < len(words) {
			bits |= words[word+1] << (64 - shift)
		}
		ds[i], carry = int(bits%radix)+carry, 0
		if ds[i] > radix/2 {
			ds[i], carry = ds[i]-radix, 1
		}
	}
	return ds
}

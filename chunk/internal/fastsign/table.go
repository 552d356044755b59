package fastsign

import (
	"encoding/binary"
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
// curve's generator. It takes about 1 MiB.
var multiples = sync.OnceValue(func() *[places][radix / 2]affine {
	var unit affine
	unit.x.SetByteSlice(secp256k1.Params().Gx.Bytes())
	unit.y.SetByteSlice(secp256k1.Params().Gy.Bytes())

	table := new([places][radix / 2]affine)
	sums := make([]projective, radix/2)
	for i := range table {
		twice := unit.doubled()
		sums[0], sums[1] = unit.projective(), twice.projective()
		for d := 2; d < len(sums); d++ {
			sums[d] = sums[d-1]
			sums[d].add(&unit)
		}
		toAffine(table[i][:], sums)
		unit = table[i][radix/2-1].doubled()
	}
	return table
})

// baseMultiple returns k·G for a k that is not zero.
//
// No addition meets its own operand or the negation: the digits so far sum to
// less in size than the next term. Only the last term can wrap around the order
// n, and it is congruent to that sum or its negation only if k is 0 or above n.
func baseMultiple(k *secp256k1.ModNScalar) affine {
	// Fetching the terms first lets their cache misses overlap.
	table, terms := multiples(), make([]affine, 0, places)
	var negative [places]bool
	for i, d := range digits(k) {
		if d != 0 {
			negative[len(terms)] = d < 0
			terms = append(terms, table[i][max(d, -d)-1])
		}
	}
	var sum projective
	for i := range terms {
		if negative[i] {
			terms[i].negate()
		}
		if i == 0 {
			sum = terms[i].projective()
		} else {
			sum.add(&terms[i])
		}
	}
	inverse := invert(sum.zzz)
	return sum.affine(&inverse)
}

// digits returns k in digits from 1-radix/2 to radix/2, lowest first.
func digits(k *secp256k1.ModNScalar) (ds [places]int) {
	var padded [4 + 32]byte // so that the top digit can be read like the others
	k.PutBytesUnchecked(padded[4:])
	carry := 0
	for i := range ds {
		bit := i * digitBits
		word := binary.BigEndian.Uint32(padded[32-bit/8:])
		ds[i], carry = int(word>>(bit%8)%radix)+carry, 0
		if ds[i] > radix/2 {
			ds[i], carry = ds[i]-radix, 1
		}
	}
	return ds
}

package packstore

import (
	"math/bits"
	"sync/atomic"
)

// A filter is a Bloom filter that keeps all of a key's bits in one word, so that
// a lookup costs one cache miss. It is safe for concurrent use.
//
// A partial filter samples only the keys whose first bits are zero. Keys are
// hashes, so that is a fair sample, and it is the beginning of every table.
type filter struct {
	words []atomic.Uint64
	zeros int // the leading zero bits of the keys that it samples
}

func newFilter(words, zeros int) *filter {
	return &filter{make([]atomic.Uint64, max(1, words)), zeros}
}

func (f *filter) partial() bool { return f.zeros > 0 }

// samples reports whether the filter can speak for key.
func (f *filter) samples(key uint64) bool { return bits.LeadingZeros64(key) >= f.zeros }

// locate takes the word from the key's high bits, so that adding a sorted table
// walks the filter in order, and the bits from its low ones.
func (f *filter) locate(key uint64) (*atomic.Uint64, uint64) {
	word, _ := bits.Mul64(key<<f.zeros, uint64(len(f.words)))
	var mask uint64
	for range 6 {
		mask |= 1 << (key & 63)
		key >>= 6
	}
	return &f.words[word], mask
}

// add takes a key that the filter samples.
func (f *filter) add(key uint64) {
	word, mask := f.locate(key)
	word.Or(mask)
}

// mayHold takes a key that the filter samples.
func (f *filter) mayHold(key uint64) bool {
	word, mask := f.locate(key)
	return word.Load()&mask == mask
}

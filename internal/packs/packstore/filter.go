package packstore

import (
	"math/bits"
	"sync/atomic"
)

// A filter is a Bloom filter that keeps all of a key's bits in one word, so that
// a lookup costs one cache miss. It is safe for concurrent use.
type filter struct {
	words []atomic.Uint64
}

func newFilter(words int) *filter { return &filter{make([]atomic.Uint64, max(1, words))} }

// locate takes the word from the key's high bits, so that adding a sorted table
// walks the filter in order, and the bits from its low ones.
func (f *filter) locate(key uint64) (*atomic.Uint64, uint64) {
	word, _ := bits.Mul64(key, uint64(len(f.words)))
	var mask uint64
	for range 6 {
		mask |= 1 << (key & 63)
		key >>= 6
	}
	return &f.words[word], mask
}

func (f *filter) add(key uint64) {
	word, mask := f.locate(key)
	word.Or(mask)
}

func (f *filter) mayHold(key uint64) bool {
	word, mask := f.locate(key)
	return word.Load()&mask == mask
}

// sharedFilterWords returns the size of a store's filter: at least 20 bits a
// key up to 8 MiB, in steps large enough that it is seldom filled afresh.
func sharedFilterWords(keys int64) int {
	const least, most = 1 << 14, 1 << 20
	words := least
	for words < most && int64(words)*64 < keys*20 {
		words *= 4
	}
	return words
}

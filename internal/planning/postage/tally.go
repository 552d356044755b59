package postage

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// A fingerprint is the six bytes of an address that follow its bucket. Two of
// the addresses of a 10 GiB file agree in all eight once in four million files,
// and then one count is one too low.
type fingerprint [6]byte

func compareFingerprints(a, b fingerprint) int { return bytes.Compare(a[:], b[:]) }

// A Tally is a [store.Store] that keeps no data and counts the distinct addresses
// in each bucket, at about seven bytes of memory each. The zero value is ready
// to use, and safe for concurrent use.
type Tally struct {
	mu      sync.Mutex
	buckets [Buckets][]fingerprint // each sorted
}

// Add counts addr. It reports whether the address is new.
func (t *Tally) Add(addr chunk.Address) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	bucket, mark := &t.buckets[Bucket(addr)], fingerprint(addr[BucketDepth/8:])
	i, found := slices.BinarySearchFunc(*bucket, mark, compareFingerprints)
	if found {
		return false
	}
	if n := len(*bucket); n == cap(*bucket) {
		// Buckets fill in step, so doubling would double the whole Tally at once.
		*bucket = append(make([]fingerprint, 0, n+n/8+4), *bucket...)
	}
	*bucket = slices.Insert(*bucket, i, mark)
	return true
}

// Counts returns the number of distinct addresses in each of the [Buckets], in a
// new slice.
func (t *Tally) Counts() []int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts := make([]int64, Buckets)
	for i := range counts {
		counts[i] = int64(len(t.buckets[i]))
	}
	return counts
}

// Chunks returns the number of distinct addresses.
func (t *Tally) Chunks() int64 {
	var total int64
	for _, count := range t.Counts() {
		total += count
	}
	return total
}

// Depth returns the least depth of an empty batch that holds every address.
func (t *Tally) Depth() int { return DepthToHold(slices.Max(t.Counts())) }

// Put counts the addresses of chunks.
func (t *Tally) Put(ctx context.Context, chunks []chunk.Chunk) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	for _, c := range chunks {
		t.Add(c.Address)
	}
	return nil
}

// Get finds nothing.
func (*Tally) Get(context.Context, []chunk.Address, store.Receiver) error { return store.ErrNotFound }

// Flush does nothing.
func (*Tally) Flush(context.Context) error { return nil }

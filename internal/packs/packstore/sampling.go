package packstore

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// A put must learn that most of its chunks are new, and cannot afford to search
// the tables for each. So the tables' keys go into one filter of bounded size:
// all of them in a small store, and a sample in a large one.
//
// Old chunks come in runs, and a long run has a key that is in the sample. The
// table in which a key is found gets credit, which pays for searching it for the
// keys outside the sample. With no credit those are taken to be new. A mistake
// costs a second copy of a chunk, and never a chunk.
const (
	// maxFiltered is the most keys in the shared filter, which then takes 8 MiB.
	maxFiltered = 1 << 22
	// freeMisses is how often each table is searched in vain before a filter is
	// thought of, and again for each put. A small put is therefore exact.
	freeMisses = 32
	// entriesPerMiss can be read in order, from a disk that seeks, in the time of
	// one search.
	entriesPerMiss = 2048
	// A held chunk earns one credit, and a search costs missCost.
	missCost, maxCredit = 8, 256 * missCost
)

// worthSearching reports whether the source may have key. If the caller can
// afford to overlook the key, that also takes credit where no filter can tell.
func (src *source) worthSearching(key uint64, mayOverlook bool) bool {
	switch f := src.filter.Load(); {
	case f == nil:
		return true
	case f.samples(key):
		return f.mayHold(key)
	case !mayOverlook:
		return true
	}
	return src.credit.Load() > 0 && src.credit.Add(-missCost) > -missCost
}

// earn adds to the source's credit. A race loses some, which does no harm.
func (src *source) earn(credit int64) { src.credit.Store(min(src.credit.Load()+credit, maxCredit)) }

// inherit gives a new index the filter of the sources that it was made from, if
// they all have the same, and their credit.
func (src *source) inherit(inputs []*source) {
	f := inputs[0].filter.Load()
	if !slices.ContainsFunc(inputs, func(in *source) bool { return in.filter.Load() != f }) {
		src.filter.Store(f)
	}
	for _, in := range inputs {
		src.earn(in.credit.Load())
	}
}

// noteMiss counts a fruitless search of a table, and puts its keys in the shared
// filter once the misses have cost about as much as reading them. A small job
// thus never pays for the filter, and a large one only once.
func (c *viewer) noteMiss(ctx context.Context, src *source) {
	if src.filter.Load() != nil {
		return
	}
	misses := src.misses.Add(1)
	if misses < freeMisses || misses < freeMisses+src.entries()>>c.sampleZeros(c.view.Load().keys())/entriesPerMiss ||
		!c.filling.tryAcquire() {
		return
	}
	defer c.filling.release()
	src.misses.Store(0)
	if f := c.sharedFilter(); src.filter.Load() == nil && src.noteDamage(fill(ctx, f, c.backend, src)) == nil {
		src.filter.Store(f)
	}
}

// fill adds those keys of a source that f samples.
func fill(ctx context.Context, f *filter, b Backend, src *source) error {
	for c := src.table.Cursor(file{ctx, b.ReadTable, src.file}); ; {
		switch e, err := c.Next(); {
		case errors.Is(err, io.EOF), err == nil && !f.samples(e.Key):
			return nil
		case err != nil:
			return err
		default:
			f.add(e.Key)
		}
	}
}

// filterOwn puts the keys of a pack that this process has written in the shared
// filter, unless the job is too small to need one.
func (c *viewer) filterOwn(src *source, entries []packfile.Entry) {
	if !c.filling.tryAcquire() {
		return
	}
	defer c.filling.release()
	if c.shared == nil {
		return
	}
	f := c.sharedFilter()
	for _, e := range entries {
		if f.samples(e.Key) {
			f.add(e.Key)
		}
	}
	src.filter.Store(f)
}

// sharedFilter returns a filter that is large enough for the latest view. The
// caller holds filling.
func (c *viewer) sharedFilter() *filter {
	const leastWords, bitsPerKey = 1 << 14, 16
	v := c.view.Load()
	keys, old := v.keys(), c.shared
	if old != nil && keys>>old.zeros <= min(c.maxFiltered, int64(len(old.words))*64/bitsPerKey) {
		return old
	}
	// The steps are large, so that it is seldom filled afresh.
	zeros, words := c.sampleZeros(keys), leastWords
	for int64(words)*64 < keys>>zeros*bitsPerKey {
		words *= 4
	}
	c.shared = newFilter(words, zeros)
	for _, src := range v.sources {
		src.filter.CompareAndSwap(old, nil)
	}
	return c.shared
}

// sampleZeros returns the leading zero bits of the keys to sample in a store of
// the given size. A partial filter starts at most half full.
func (c *viewer) sampleZeros(keys int64) (zeros int) {
	for keys > c.maxFiltered && keys>>zeros > c.maxFiltered/2 {
		zeros++
	}
	return zeros
}

// keys returns the number of entries in all the view's tables.
func (v *view) keys() (keys int64) {
	for _, src := range v.sources {
		keys += src.entries()
	}
	return keys
}

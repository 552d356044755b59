package packstore

import (
	"container/heap"
	"context"
	"errors"
	"io"
	"io/fs"
	"math/bits"
	"slices"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

const (
	// unindexedLimit is the number of packs without an index that get one: those
	// of eight tiny puts. A third as many do if they have manyEntries.
	unindexedLimit, manyEntries = 24, 1 << 14
	// fanIn is the number of indexes of like size that are merged.
	fanIn = 4
	// maxInputs bounds a merge's memory, and maxSalvagedInputs that of the
	// entries of damaged packs.
	maxInputs, maxSalvagedInputs = 64, 8
)

// tidy merges tables if it is due and no other call is at it. A failure costs
// only speed, and the next writer tries again, so it is not reported.
func (s *Store) tidy(ctx context.Context) {
	if !s.merging.tryAcquire() {
		return
	}
	defer s.merging.release()
	// Listing a large store takes longer than a merge, and the put began with it.
	if v, err := s.viewer.current(ctx); err == nil {
		_ = s.mergeFrom(ctx, v, unindexedLimit)
	}
}

// due returns the sources to merge next, if any. Packs are merged when there
// are at least minUnindexed of them.
func (v *view) due(minUnindexed int) []*source {
	var packs []*source
	var damaged, entries int64
	tiers := make(map[int][]*source)
	for _, src := range v.sources {
		switch {
		case src.err != nil || src.unreadable.Load():
		case src.Kind == packfile.Pack:
			if entries += src.entries(); src.damaged.Load() {
				damaged++
			}
			if packs = append(packs, src); len(packs) == maxInputs || damaged == maxSalvagedInputs {
				return packs
			}
		case src.entries() <= packfile.MaxEntries/fanIn && len(src.packs()) <= packfile.MaxPacks/fanIn:
			// Tiers are a factor of four apart, and small indexes share the lowest.
			tier := (bits.Len64(uint64(src.entries())>>12) + 1) / 2
			if tiers[tier] = append(tiers[tier], src); len(tiers[tier]) == fanIn {
				return tiers[tier]
			}
		}
	}
	if len(packs) >= minUnindexed || (len(packs) >= minUnindexed/3 && entries >= manyEntries) {
		return packs
	}
	return nil
}

// mergeAll lists the store, merges until nothing is due, and then removes the
// indexes that have become spare. The caller holds merging.
func (s *Store) mergeAll(ctx context.Context, minUnindexed int) error {
	v, err := s.viewer.relist(ctx)
	if err != nil {
		return err
	}
	return s.mergeFrom(ctx, v, minUnindexed)
}

// mergeFrom is mergeAll without the first listing.
func (s *Store) mergeFrom(ctx context.Context, v *view, minUnindexed int) error {
	const maxSetbacks = 1000
	for setbacks := 0; ; {
		inputs := v.due(minUnindexed)
		if len(inputs) == 0 {
			return s.removeSpare(ctx, v)
		}
		// An input that proves damaged, unreadable or gone changes what is due.
		switch index, err := s.merge(ctx, v, inputs); {
		case err == nil:
			index.inherit(inputs)
			if v, err = s.viewer.addIndex(ctx, index, inputs); err != nil {
				return err
			}
		case errors.Is(err, errStale) && setbacks < maxSetbacks:
			setbacks++
			if v, err = s.viewer.relist(ctx); err != nil {
				return err
			}
		default:
			return err
		}
	}
}

// An input is a source being merged.
type input struct {
	source *source
	cursor cursor
	// numbers maps the source's pack numbers to the output's, or to dropped.
	numbers []uint32
	head    packfile.Entry
}

const dropped = ^uint32(0)

// advance moves to the next entry that is kept, and reports whether there is one.
func (in *input) advance() (bool, error) {
	for {
		e, err := in.cursor.Next()
		switch {
		case err == nil:
		case errors.Is(err, io.EOF):
			return false, nil
		default:
			return false, in.explain(err)
		}
		if e.Pack = in.numbers[e.Pack]; e.Pack != dropped {
			in.head = e
			return true, nil
		}
	}
}

// explain returns errStale if the merge can be tried again without the input as
// it is. No index is made from a read that failed: it would outlast the failure.
func (in *input) explain(err error) error {
	switch {
	case errors.Is(in.source.noteDamage(err), packfile.ErrDamaged), errors.Is(err, fs.ErrNotExist):
	case concernsOneFile(err):
		in.source.unreadable.Store(true)
	default:
		return err
	}
	return errStale
}

// inputHeap is a heap of the inputs that have entries left, by their next key.
type inputHeap []*input

func (h inputHeap) Len() int           { return len(h) }
func (h inputHeap) Less(i, j int) bool { return h[i].head.Key < h[j].head.Key }
func (h inputHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *inputHeap) Push(x any)        { *h = append(*h, x.(*input)) }
func (h *inputHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// merge commits an index of the packs of v that the sources cover.
func (s *Store) merge(ctx context.Context, v *view, sources []*source) (*source, error) {
	inputs, packs, cut := numberPacks(v, sources)
	if len(packs) == 0 {
		return nil, errStale
	}
	pending, err := s.start(ctx, inputs)
	if err != nil {
		return nil, err
	}
	draft, err := s.backend.Create()
	if err != nil {
		return nil, err
	}
	defer draft.Close()
	w := packfile.NewIndexWriter(draft, packs, cut)
	for heap.Init(&pending); len(pending) > 0; {
		if err := w.Add(pending[0].head); err != nil {
			return nil, err
		}
		switch more, err := pending[0].advance(); {
		case err != nil:
			return nil, err
		case more:
			heap.Fix(&pending, 0)
		default:
			heap.Pop(&pending)
		}
	}
	table, size, err := w.Finish()
	if err != nil {
		return nil, err
	}
	index := newSource(packfile.Name{ID: packfile.NewID(), Kind: packfile.Index}, table)
	return index, draft.Commit(ctx, index.file, size)
}

// numberPacks numbers the packs of the output, those that are cut first. It
// leaves out those that are gone, and takes a pack that several sources cover
// from one.
func numberPacks(v *view, sources []*source) (inputs []*input, packs []packfile.ID, cut int) {
	for _, src := range sources {
		inputs = append(inputs, &input{source: src, numbers: slices.Repeat([]uint32{dropped}, len(src.packs()))})
	}
	taken := make(map[packfile.ID]bool)
	take := func(wantCut bool) {
		for _, in := range inputs {
			for number, id := range in.source.packs() {
				if (number < in.source.cut()) == wantCut && !taken[id] && v.serves(in.source, number) {
					in.numbers[number], packs, taken[id] = uint32(len(packs)), append(packs, id), true
				}
			}
		}
	}
	take(true)
	cut = len(packs)
	take(false)
	return inputs, packs, cut
}

// start moves each input to its first entry, and returns those that have one.
func (s *Store) start(ctx context.Context, inputs []*input) (pending inputHeap, err error) {
	for _, in := range inputs {
		if src := in.source; src.Kind == packfile.Pack && src.damaged.Load() {
			entries, err := s.viewer.salvager.entries(ctx, src)
			if err != nil {
				return nil, in.explain(err)
			}
			in.cursor = (*sliceCursor)(&entries)
		} else {
			in.cursor = src.table.Cursor(file{ctx, s.backend.ReadTable, src.file})
		}
		if more, err := in.advance(); err != nil {
			return nil, err
		} else if more {
			pending = append(pending, in)
		}
	}
	return pending, nil
}

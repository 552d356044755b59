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
	// unindexedLimit is the number of packs without an index that get one.
	unindexedLimit = 8
	// fanIn is the number of indexes of like size that are merged.
	fanIn = 4
	// maxInputs bounds a merge's memory, and maxSalvagedInputs that of the
	// entries of damaged packs.
	maxInputs, maxSalvagedInputs = 64, 8
)

// tidy merges tables if it is due and no other call is at it. A failure costs
// only speed, and the next writer tries again, so it is not reported.
func (s *Store) tidy(ctx context.Context) {
	v := s.viewer.view.Load()
	if (len(v.due(unindexedLimit)) == 0 && len(v.spare) == 0) || !s.merging.tryAcquire() {
		return
	}
	defer s.merging.release()
	_ = s.mergeAll(ctx, unindexedLimit)
}

// due returns the sources to merge next, if any. Packs are merged when there
// are at least minUnindexed of them.
func (v *view) due(minUnindexed int) []*source {
	var packs []*source
	var damaged int
	tiers := make(map[int][]*source)
	for _, src := range v.sources {
		switch {
		case src.err != nil:
		case src.Kind == packfile.Pack:
			if src.damaged.Load() {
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
	if len(packs) >= minUnindexed {
		return packs
	}
	return nil
}

// mergeAll merges until nothing is due, and then removes the indexes that have
// become spare. The caller holds merging.
func (s *Store) mergeAll(ctx context.Context, minUnindexed int) error {
	const maxSetbacks = 1000
	var last []*source
	for setbacks := 0; ; {
		v, err := s.viewer.relist(ctx)
		if err != nil {
			return err
		}
		inputs := v.due(minUnindexed)
		if len(inputs) == 0 {
			return s.removeSpare(ctx, v)
		}
		if slices.Equal(inputs, last) {
			return errors.New("the store does not list an index that was just written to it")
		}
		// An input that proves damaged or gone changes what is due.
		switch err := s.merge(ctx, v, inputs); {
		case err == nil:
			last = inputs
		case errors.Is(err, errStale) && setbacks < maxSetbacks:
			setbacks++
		default:
			return err
		}
	}
}

func (s *Store) removeSpare(ctx context.Context, v *view) error {
	for _, src := range v.spare {
		if src.err != nil && !src.damaged.Load() {
			continue // the fault may be this process's
		}
		if err := s.backend.Remove(ctx, src.file); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	s.viewer.forget(v)
	return nil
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

func (in *input) explain(err error) error {
	if errors.Is(in.source.noteDamage(err), packfile.ErrDamaged) || errors.Is(err, fs.ErrNotExist) {
		return errStale
	}
	return err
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
func (s *Store) merge(ctx context.Context, v *view, sources []*source) error {
	inputs, packs, err := s.openInputs(ctx, v, sources)
	if err != nil {
		return err
	}
	draft, err := newDraft(s.backend, packfile.Index)
	if err != nil {
		return err
	}
	defer draft.Close()
	w := packfile.NewTableWriter(draft, int64(packfile.StampSize), packs)
	for heap.Init(&inputs); len(inputs) > 0; {
		if err := w.Add(inputs[0].head); err != nil {
			return err
		}
		switch more, err := inputs[0].advance(); {
		case err != nil:
			return err
		case more:
			heap.Fix(&inputs, 0)
		default:
			heap.Pop(&inputs)
		}
	}
	_, size, err := w.Finish()
	if err != nil {
		return err
	}
	return draft.Commit(ctx, packfile.Name{ID: packfile.NewID(), Kind: packfile.Index}.String(), size)
}

// openInputs numbers the packs of the output. It leaves out those that are
// gone, and takes a pack that several sources cover from the first.
func (s *Store) openInputs(ctx context.Context, v *view, sources []*source) (inputs inputHeap, packs []packfile.ID, err error) {
	taken := make(map[packfile.ID]bool)
	for _, src := range sources {
		in := &input{source: src}
		for _, id := range src.packs() {
			number := dropped
			if !taken[id] && v.hasPack(id) {
				number, packs, taken[id] = uint32(len(packs)), append(packs, id), true
			}
			in.numbers = append(in.numbers, number)
		}
		if src.Kind == packfile.Pack && src.damaged.Load() {
			entries, err := s.viewer.salvager.entries(ctx, src)
			if err != nil {
				return nil, nil, in.explain(err)
			}
			in.cursor = (*sliceCursor)(&entries)
		} else {
			in.cursor = src.table.Cursor(file{ctx, s.backend.ReadTable, src.file})
		}
		if more, err := in.advance(); err != nil {
			return nil, nil, err
		} else if more {
			inputs = append(inputs, in)
		}
	}
	return inputs, packs, nil
}

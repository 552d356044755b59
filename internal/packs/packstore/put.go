package packstore

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Put implements [store.Store]. It reads any copy that is held and compares it,
// so putting a chunk again mends it.
//
// It cannot know which chunks protect each other, but those are mostly put
// together, so it deals new chunks evenly over the lanes.
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return s.admit(ctx, chunks, func() error { return s.put(ctx, chunks) })
}

func (s *Store) put(ctx context.Context, chunks []chunk.Chunk) error {
	for batch := range slices.Chunk(chunks, batchSize) {
		held, err := s.heldIn(ctx, batch, anyCopy)
		if err != nil {
			return err
		}
		if err := s.write(ctx, batch, s.deal(batch, held)); err != nil {
			return err
		}
	}
	return nil
}

// deal returns a lane for each chunk of a batch that is not held. It goes on from
// the lane where the batch before it ended.
func (s *Store) deal(batch []chunk.Chunk, held []place.Mask) []place.Mask {
	addrs := make([]chunk.Address, len(batch))
	for i := range batch {
		addrs[i] = batch[i].Address
	}
	distinct, index := tree.Distinguish(addrs)
	turns := min(len(distinct), store.Lanes)
	first := int((s.dealt.Add(int64(turns)) - int64(turns)) % store.Lanes)
	lanes := make([]place.Mask, len(batch))
	for i := range lanes {
		if held[i] == 0 {
			lanes[i] = 1 << (1 + (first+int(index[i])*turns/len(distinct))%store.Lanes)
		}
	}
	return lanes
}

// PutGroup implements [store.Scatterer].
func (s *Store) PutGroup(ctx context.Context, g store.Group) error {
	if g.Weights != nil && (len(g.Weights) != len(g.Chunks) || slices.ContainsFunc(g.Weights, func(w int) bool { return w < 1 })) {
		return fmt.Errorf("put a group: each of its %d chunks needs a weight of 1 or more", len(g.Chunks))
	}
	return s.admit(ctx, g.Chunks, func() error { return s.putGroup(ctx, g) })
}

func (s *Store) putGroup(ctx context.Context, g store.Group) error {
	held, err := s.heldIn(ctx, g.Chunks, anyCopy)
	if err != nil {
		return err
	}
	lanes, copying := lanesToAdd(g, held)
	if copying {
		// The copies that the group needs may be there from an earlier put.
		if held, err = s.heldIn(ctx, g.Chunks, everyCopy); err != nil {
			return err
		}
		lanes, _ = lanesToAdd(g, held)
	}
	return s.write(ctx, g.Chunks, lanes)
}

// lanesToAdd returns the lanes to write each chunk of g to, given those that hold
// it, and whether that copies a chunk that is held.
func lanesToAdd(g store.Group, held []place.Mask) (lanes []place.Mask, copying bool) {
	shards := place.Shards(g)
	for i := range shards {
		shards[i].Holders = held[i]
	}
	place.Scatter(shards, g.Spare, g.Survive)
	lanes = make([]place.Mask, len(shards))
	for i := range lanes {
		lanes[i] = shards[i].Holders &^ held[i]
		copying = copying || (lanes[i] != 0 && held[i] != 0)
	}
	return lanes, copying
}

// admit checks chunks, and calls put once no prune can take the copies that it finds.
func (s *Store) admit(ctx context.Context, chunks []chunk.Chunk, put func() error) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	for _, c := range chunks {
		if len(c.Data) < chunk.SpanSize || len(c.Data) > chunk.MaxSingleOwnerSize {
			return fmt.Errorf("put %s: %w: %d bytes, where a chunk has %d to %d",
				c.Address, chunk.ErrInvalid, len(c.Data), chunk.SpanSize, chunk.MaxSingleOwnerSize)
		}
	}
	if len(chunks) == 0 {
		return nil
	}
	return s.gate.Put(ctx, chunks, func() error {
		if err := s.beginBatch(ctx); err != nil {
			return err
		}
		return put()
	})
}

func (s *Store) beginBatch(ctx context.Context) error {
	if s.putting.Load() {
		return nil
	}
	// What other processes have stored since need not be stored again.
	v, err := s.viewer.fresh(ctx)
	if err != nil {
		return err
	}
	for _, src := range v.sources {
		src.earn(freeMisses * missCost)
	}
	s.putting.Store(true)
	return nil
}

// An extent is how far to look for the copies of a chunk.
type extent bool

const anyCopy, everyCopy extent = false, true

// heldIn returns, for each chunk, lanes in which an equal copy can be read.
func (s *Store) heldIn(ctx context.Context, chunks []chunk.Chunk, look extent) ([]place.Mask, error) {
	held, found := make([]place.Mask, len(chunks)), int64(0)
	compare := func(answers []store.Answer) {
		for i, a := range answers {
			equal := bytes.Equal(a.Data, chunks[a.Index].Data)
			if equal {
				held[a.Index] |= 1 << a.Location.Lane
				found++
			}
			if !equal || look == everyCopy {
				answers[i].Err = store.ErrCorrupt
			}
		}
	}
	for from := 0; from < len(chunks); from += batchSize {
		f, err := s.newFetch(ctx, compare)
		if err != nil {
			return nil, err
		}
		f.sampling = look == anyCopy
		for i := from; i < min(len(chunks), from+batchSize); i++ {
			f.want(i, chunks[i].Address)
		}
		f.run()
		err = cmp.Or(ctx.Err(), f.down)
		if s.free(f); err != nil {
			return nil, err
		}
	}
	if found > 0 {
		s.borrowed.Add(1)
		if src := s.viewer.recent.Load(); src != nil {
			src.earn(found)
		}
	}
	return held, nil
}

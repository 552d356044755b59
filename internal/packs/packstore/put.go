package packstore

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// maxOpenPacks lets one pack fill while two are being committed.
const maxOpenPacks = 3

// Put implements [store.Store]. It reads any copy that is held and compares it,
// so putting a chunk again mends it.
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	if err := s.usable(ctx); err != nil || len(chunks) == 0 {
		return err
	}
	for _, c := range chunks {
		if len(c.Data) < chunk.SpanSize || len(c.Data) > chunk.MaxSingleOwnerSize {
			return fmt.Errorf("put %s: %w: %d bytes, where a chunk has %d to %d",
				c.Address, chunk.ErrInvalid, len(c.Data), chunk.SpanSize, chunk.MaxSingleOwnerSize)
		}
	}
	if !s.putting.Load() {
		// What other processes have stored since need not be stored again.
		if _, err := s.viewer.fresh(ctx); err != nil {
			return err
		}
		s.putting.Store(true)
	}
	for batch := range slices.Chunk(chunks, batchSize) {
		lacking, err := s.lacking(ctx, batch)
		if err != nil {
			return err
		}
		if len(lacking) < len(batch) {
			s.borrowed.Add(1)
		}
		if err := s.write(ctx, lacking); err != nil {
			return err
		}
	}
	return nil
}

// lacking returns the chunks of which no equal copy can be read.
func (s *Store) lacking(ctx context.Context, chunks []chunk.Chunk) ([]chunk.Chunk, error) {
	f, err := s.newFetch(ctx, func(answers []store.Answer) {
		for i, a := range answers {
			if !bytes.Equal(a.Data, chunks[a.Index].Data) {
				answers[i].Err = store.ErrCorrupt
			}
		}
	})
	if err != nil {
		return nil, err
	}
	defer s.free(f)
	for i, c := range chunks {
		f.want(i, c.Address)
	}
	if f.run(); f.down != nil || len(f.wants) == len(chunks) {
		return chunks, cmp.Or(ctx.Err(), f.down)
	}
	lacking := make([]chunk.Chunk, len(f.wants))
	for i, w := range f.wants {
		lacking[i] = chunks[w.index]
	}
	return lacking, ctx.Err()
}

func (s *Store) write(ctx context.Context, chunks []chunk.Chunk) error {
	if len(chunks) == 0 {
		return nil
	}
	if err := s.writing.acquire(ctx); err != nil {
		return err
	}
	defer s.writing.release()
	if s.closed.Load() {
		return errClosed
	}
	if s.staged == nil {
		s.staged = make([]byte, 0, bufferSize)
	}
	for len(chunks) > 0 {
		if s.current == nil {
			if err := s.beginPack(ctx); err != nil {
				return err
			}
		}
		n, err := s.current.add(chunks, s.staged, s.packSize)
		if err != nil {
			return err
		}
		if chunks = chunks[n:]; n == 0 {
			full := s.current
			s.current = nil
			s.background.Go(func() {
				// A pack that fails stays open, for Flush to try again and report.
				if s.commit(s.lifetime, full) == nil {
					s.tidy(s.lifetime)
				}
			})
		}
	}
	return nil
}

func (s *Store) beginPack(ctx context.Context) error {
	if open := s.openPacks(); len(open) >= maxOpenPacks {
		if err := s.commit(ctx, open[0]); err != nil {
			return err
		}
	}
	p, err := newOpenPack(s.backend)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current, s.open = p, append(slices.Clip(s.open), p)
	return nil
}

// commit makes a pack that takes no more records durable, or waits for the call
// that is doing so.
func (s *Store) commit(ctx context.Context, p *openPack) error {
	if err := p.committing.acquire(ctx); err != nil {
		return err
	}
	defer p.committing.release()
	if p.committed {
		return nil
	}
	if len(p.entries) > 0 {
		table, err := p.publish(ctx)
		if err != nil {
			return err
		}
		// Lookups must find the pack in the viewer before they miss it here.
		if err := s.viewer.add(ctx, p.name, table); err != nil {
			return err
		}
	}
	p.committed = true
	s.mu.Lock()
	s.open = slices.DeleteFunc(slices.Clone(s.open), func(q *openPack) bool { return q == p })
	s.mu.Unlock()
	p.close()
	return nil
}

// Flush implements [store.Store]. After a failure the chunks stay readable, and
// the next Flush tries them again.
func (s *Store) Flush(ctx context.Context) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	return s.flush(ctx)
}

func (s *Store) flush(ctx context.Context) error {
	if err := s.writing.acquire(ctx); err != nil {
		return err
	}
	open := s.openPacks()
	s.current = nil
	s.writing.release()
	s.putting.Store(false)

	for _, p := range open {
		if err := s.commit(ctx, p); err != nil {
			return err
		}
	}
	// A chunk found in another writer's pack is only as safe as that pack's
	// name, and the writer may have died before it synced the directory.
	if borrowed := s.borrowed.Load(); borrowed > s.settled.Load() {
		if err := s.backend.Sync(); err != nil {
			return err
		}
		s.settled.Store(borrowed)
	}
	if len(open) > 0 {
		s.tidy(ctx)
	}
	return nil
}

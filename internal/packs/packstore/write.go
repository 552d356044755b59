package packstore

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
)

// maxOpenSheaves lets one sheaf fill while another is being committed.
const maxOpenSheaves = 2

// write appends each chunk to the open packs of its lanes, where bit i stands for
// lane i. It does not look for copies in the packs that are committed.
func (s *Store) write(ctx context.Context, chunks []chunk.Chunk, lanes []place.Mask) error {
	if !slices.ContainsFunc(lanes, func(m place.Mask) bool { return m != 0 }) {
		return nil
	}
	if err := s.writing.acquire(ctx); err != nil {
		return err
	}
	defer s.writing.release()
	if s.closed.Load() {
		return errClosed
	}
	for i, c := range chunks {
		for lane := range lanes[i].All() {
			if err := s.append(ctx, c, lane); err != nil {
				return err
			}
		}
	}
	return nil
}

// append adds a chunk to the current sheaf or, if that is full, to a new one.
func (s *Store) append(ctx context.Context, c chunk.Chunk, lane int) error {
	for {
		if s.current == nil {
			if err := s.beginSheaf(ctx); err != nil {
				return err
			}
		}
		if added, err := s.current.add(ctx, c, lane); added || err != nil {
			return err
		}
		full := s.current
		s.current = nil
		s.background.Go(func() {
			// A sheaf that fails stays open, for Flush to try again and report.
			if s.commit(s.lifetime, full) == nil {
				s.tidy(s.lifetime)
			}
		})
	}
}

func (s *Store) beginSheaf(ctx context.Context) error {
	if open := s.openSheaves(); len(open) >= maxOpenSheaves {
		if err := s.commit(ctx, open[0]); err != nil {
			return err
		}
	}
	h := newSheaf(s.backend, s.packSize)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current, s.open = h, append(slices.Clip(s.open), h)
	return nil
}

// commit makes a sheaf that takes no more records durable, or waits for the call
// that is doing so.
func (s *Store) commit(ctx context.Context, h *sheaf) error {
	if err := h.committing.acquire(ctx); err != nil {
		return err
	}
	defer h.committing.release()
	if h.committed {
		return nil
	}
	packs, err := h.publish(ctx)
	if err != nil {
		return err
	}
	var sources []*source
	for _, p := range packs {
		src := newSource(p.name, p.table)
		s.viewer.filterOwn(src, p.entries)
		sources = append(sources, src)
	}
	// Lookups must find the packs in the viewer before they miss them here.
	if err := s.viewer.addPacks(ctx, sources); err != nil {
		return err
	}
	h.committed = true
	s.mu.Lock()
	s.open = slices.DeleteFunc(slices.Clone(s.open), func(other *sheaf) bool { return other == h })
	s.mu.Unlock()
	h.close()
	return nil
}

// Flush implements [store.Store]. After a failure the chunks stay readable, and
// the next Flush tries them again.
func (s *Store) Flush(ctx context.Context) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	return s.gate.Flush(ctx, func() error { return s.flush(ctx) })
}

func (s *Store) flush(ctx context.Context) error {
	if err := s.writing.acquire(ctx); err != nil {
		return err
	}
	open := s.openSheaves()
	s.current = nil
	s.writing.release()
	s.putting.Store(false)
	s.dealt.Store(0)

	for _, h := range open {
		if err := s.commit(ctx, h); err != nil {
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

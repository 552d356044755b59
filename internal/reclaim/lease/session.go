package lease

import (
	"context"
	"errors"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A session protects the chunks that are put outside any [Hold], from the first Put
// until a Flush that covers the last. No record will account for them, so it leaves a
// list of them in the store.
//
// In a store that has never been opened to pruning, it only watches for that.
type session struct {
	lease *claim
	// looked is when the store was last seen to be closed to pruning, if it was.
	looked time.Time
	// tops has what was put under the lease.
	tops tops
	// begun and ended count the Puts.
	begun, ended int
}

func (g *Gate) lock(ctx context.Context) error {
	select {
	case g.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g *Gate) unlock() { <-g.turn }

// Put calls put, which stores the chunks, at a time when no prune can take them
// or the copies that it relies on. A nil Gate just calls it.
func (g *Gate) Put(ctx context.Context, chunks []chunk.Chunk, put func() error) error {
	if g == nil || len(chunks) == 0 {
		return put()
	}
	if c := heldIn(ctx).claimOn(g); c != nil {
		if err := put(); err != nil || c.unrecorded == nil {
			return err
		}
		return c.unrecorded.add(ctx, c, chunks)
	}
	s, err := g.enter(ctx)
	if err != nil {
		return err
	}
	err = put()
	g.turn <- struct{}{}
	defer g.unlock()
	if s.ended++; err != nil || s.lease == nil {
		return err
	}
	return s.tops.add(ctx, s.lease, chunks)
}

func (g *Gate) enter(ctx context.Context) (*session, error) {
	if err := g.lock(ctx); err != nil {
		return nil, err
	}
	defer g.unlock()
	s := g.session
	if s == nil {
		s = new(session)
	}
	if s.lease == nil && time.Since(s.looked) >= renewal {
		if err := g.protect(ctx, s); err != nil {
			return nil, err
		}
	}
	g.session = s
	s.begun++
	return s, nil
}

// protect gives the session a lease, if the store has been opened to pruning.
func (g *Gate) protect(ctx context.Context, s *session) error {
	prunes, err := g.read(ctx, prunePrefix)
	if err != nil {
		return err
	}
	if !prunes.ready {
		s.looked = time.Now()
		return nil
	}
	if s.lease, prunes, err = g.lease(ctx, nil); err == nil && prunes.swept && s.begun > 0 {
		g.lost = ErrOvertaken // by the store's very first prune
	}
	return err
}

// Flush calls flush, which makes the store's chunks durable, and then sees to it
// that they stay. A nil Gate just calls it.
func (g *Gate) Flush(ctx context.Context, flush func() error) error {
	if g == nil || heldIn(ctx).claimOn(g) != nil {
		return flush()
	}
	s, covered, err := g.beginFlush(ctx)
	if err != nil {
		return err
	}
	if err := flush(); err != nil {
		return err
	}
	if err := g.lock(ctx); err != nil {
		return err
	}
	defer g.unlock()
	if s != nil && s == g.session {
		if err := g.settle(ctx, s); err != nil {
			return err
		}
		if s.begun == covered {
			g.endSession(ctx)
		}
	}
	return g.lost
}

// beginFlush returns the session, if any, and the number of its Puts that a flush
// now covers. It lists their chunks first, since a later Put may take one of them
// out of the tops and then be lost.
func (g *Gate) beginFlush(ctx context.Context) (s *session, covered int, err error) {
	if err := g.lock(ctx); err != nil {
		return nil, 0, err
	}
	defer g.unlock()
	if s = g.session; s == nil {
		return nil, 0, nil
	}
	return s, s.ended, s.tops.keep(ctx, s.lease)
}

// settle finds out whether a prune has overtaken the session.
func (g *Gate) settle(ctx context.Context, s *session) error {
	if s.lease == nil {
		if err := g.protect(ctx, s); err != nil || s.lease == nil {
			return err
		}
	}
	err := s.lease.confirm(ctx)
	if errors.Is(err, ErrOvertaken) {
		g.lost, err = err, nil
	}
	return err
}

func (g *Gate) endSession(ctx context.Context) {
	if g.session != nil && g.session.lease != nil {
		g.session.lease.withdraw(ctx)
	}
	g.session = nil
}

// Close gives up the lease that a failed Flush has left. A nil Gate has none.
func (g *Gate) Close(ctx context.Context) {
	if g != nil {
		g.turn <- struct{}{}
		defer g.unlock()
		g.endSession(ctx)
	}
}

package lease

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/propolis-store/propolis/store"
)

// A Held is the leases of one piece of work on the stores that it writes to.
type Held struct {
	outer  *Held
	began  time.Time // by the wall clock, which also runs while a machine sleeps
	names  []string
	claims []*claim // nil for a store that needed none
}

// heldKey finds the Held of a context. It travels there because a store that
// callers share must tell whose chunks it is given.
type heldKey struct{}

func heldIn(ctx context.Context) *Held {
	h, _ := ctx.Value(heldKey{}).(*Held)
	return h
}

// Hold keeps prunes out of the members until Release, after waiting for any that
// is running. It passes over members that are down, or that are never pruned.
// An error names the members that could not be held. The others are held all the
// same, until the caller gives them up.
//
// Chunks that are put with the returned context are the caller's to account for:
// it must record them before Release, or a prune may take those that a forgotten
// entry has too.
func Hold(ctx context.Context, members []store.Member, waiting Waiting) (context.Context, *Held, error) {
	outer := heldIn(ctx)
	h := &Held{outer: outer, began: time.Now().Round(0), names: make([]string, len(members)), claims: make([]*claim, len(members))}
	for i, m := range members {
		h.names[i] = m.Name
	}
	err := h.each(func(i int) error {
		g := Of(members[i].Store)
		if g == nil || members[i].Down != nil || outer.claimOn(g) != nil {
			return nil //nolint:nilerr // The caller knows which members are down.
		}
		c, prunes, err := g.lease(ctx, waiting)
		if h.claims[i] = c; err == nil {
			c.ready.Store(prunes.ready)
		}
		return err
	})
	return context.WithValue(ctx, heldKey{}, h), h, err
}

// Unrecorded says that no record will account for the chunks that are about to be
// put. Release then lists them in the stores as kept.
func (h *Held) Unrecorded() {
	for _, c := range h.claims {
		if c != nil {
			c.unrecorded = new(tops)
		}
	}
}

// Within returns the context for a prune's own writes, which its locks cover.
func Within(ctx context.Context, locks []*Lock) context.Context {
	h := &Held{names: make([]string, len(locks))}
	for _, l := range locks {
		l.ready.Store(true)
		h.claims = append(h.claims, l.claim)
	}
	return context.WithValue(ctx, heldKey{}, h)
}

// OpenToPruning must be called before a record is written to the stores. It makes
// writers that keep no records take leases from then on.
func (h *Held) OpenToPruning(ctx context.Context) error {
	if h == nil {
		return nil
	}
	return errors.Join(h.outer.OpenToPruning(ctx), h.each(func(i int) error {
		c := h.claims[i]
		if c == nil || c.ready.Load() {
			return nil
		}
		err := c.gate.openToPruning(ctx)
		c.ready.Store(err == nil)
		return err
	}))
}

// claimOn returns the lease or lock that is held on a gate, or nil.
func (h *Held) claimOn(g *Gate) *claim {
	for ; h != nil; h = h.outer {
		for _, c := range h.claims {
			if c != nil && c.gate == g && c.lifetime.Err() == nil {
				return c
			}
		}
	}
	return nil
}

func (h *Held) each(do func(i int) error) error {
	errs := make([]error, len(h.claims))
	var calls sync.WaitGroup
	for i := range h.claims {
		calls.Go(func() {
			if err := do(i); err != nil {
				errs[i] = fmt.Errorf("store %s: %w", h.names[i], err)
			}
		})
	}
	calls.Wait()
	return errors.Join(errs...)
}

// Confirm returns nil if no prune has run since Hold.
func (h *Held) Confirm(ctx context.Context) error {
	return h.each(func(i int) error {
		if h.claims[i] == nil {
			return nil
		}
		return h.claims[i].confirm(ctx)
	})
}

// ConfirmIfOld is Confirm, but takes it on trust until the hold may have expired.
func (h *Held) ConfirmIfOld(ctx context.Context) error {
	if time.Since(h.began).Abs() < renewal {
		return nil
	}
	return h.Confirm(ctx)
}

// Release lets prunes in again. The work may be reported as done only if it
// returns nil.
func (h *Held) Release(ctx context.Context) error {
	defer h.Abandon(ctx)
	err := h.each(func(i int) error {
		if c := h.claims[i]; c != nil && c.unrecorded != nil {
			return c.unrecorded.keep(ctx, c)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return h.Confirm(ctx)
}

// Abandon is Release for work that has failed. After Release it does nothing.
func (h *Held) Abandon(ctx context.Context) {
	_ = h.each(func(i int) error {
		if c := h.claims[i]; c != nil && c.lifetime.Err() == nil {
			c.withdraw(ctx)
		}
		return nil
	})
}

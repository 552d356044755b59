package repo

import (
	"context"
	"fmt"
	"sync"

	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// hold keeps prunes out of the stores, for the work that is done with the returned
// context. The caller must give up the hold, even after an error.
func (r *Repo) hold(ctx context.Context) (context.Context, *lease.Held, error) {
	var once sync.Once
	return lease.Hold(ctx, r.members(ctx), func(reason string) { once.Do(func() { r.warn("%s", reason) }) })
}

// holdIfThere is [Repo.hold] for work that must not make a store where there is
// none, as in the bare mount point of a disk that is away.
func (r *Repo) holdIfThere(ctx context.Context) (context.Context, *lease.Held, error) {
	if r.locations != nil && gone(r.names) {
		return lease.Hold(ctx, nil, nil)
	}
	return r.hold(ctx)
}

// addHeld is [Repo.add] for content that was written or checked under a hold, which
// it ends. It fails if a prune has overtaken the hold.
func (r *Repo) addHeld(ctx context.Context, held *lease.Held, it *item, rival func(*item) bool) error {
	// Asking first keeps a broken entry off the list, but only asking last is sure.
	if err := held.ConfirmIfOld(ctx); err != nil {
		return err
	}
	if err := r.add(ctx, it, rival); err != nil {
		return err
	}
	return held.Release(ctx)
}

// barFirstRelease marks the stores so that the first release refuses them, since it
// could otherwise reuse chunks that are about to be forgotten. If a store is full or
// down, the prune marks it instead.
func (r *Repo) barFirstRelease(ctx context.Context) error {
	if r.locations != nil && gone(r.names) {
		return nil
	}
	for _, m := range prunable(r.members(ctx)) {
		if err := sweep.Of(m.Store).Bar(ctx); err != nil && !sweep.Full(err) {
			return fmt.Errorf("store %s: %w", m.Name, err)
		}
	}
	return nil
}

// prunable returns the members that are up, and in which space can be freed.
func prunable(members []store.Member) (found []store.Member) {
	for _, m := range members {
		if m.Down == nil && sweep.Of(m.Store) != nil {
			found = append(found, m)
		}
	}
	return found
}

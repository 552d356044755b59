package repo

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// canRenew returns why a renewal would have nothing to work with, if that is so. With
// elsewhere, it may find Bee nodes in the catalogue.
func (r *Repo) canRenew(ctx context.Context, elsewhere bool) error {
	nodes := beeNodes(r.members(ctx))
	if len(nodes) == 0 && elsewhere {
		entries, err := r.List(ctx, ListOptions{Everywhere: true})
		if err != nil {
			return err
		}
		elsewhere = slices.ContainsFunc(entries, func(e Entry) bool { return slices.ContainsFunc(e.Stores, isBee) })
	}
	switch {
	case len(nodes) == 0 && !elsewhere:
		return usagef("only what is on Swarm can be renewed, and no store is a Bee node: name one as bee:URL")
	case len(nodes) == 0 && r.opts.Batch == "", len(nodes) > 0 && nodes[0].Batch() == "":
		return fmt.Errorf("%w: a renewal uploads everything under a new one", bee.ErrNoBatch)
	}
	return nil
}

func isBee(name string) bool { return strings.HasPrefix(name, "bee:") }

// renew is a repair that uploads every chunk again, and not only the missing ones, so
// that all have a stamp of the store's batch. Stores without Bee nodes are just repaired.
func (j job) renew(ctx context.Context, from *original, dryRun bool) (Health, error) {
	members := slices.Clone(place.Members(ctx, j.store))
	if len(beeNodes(members)) == 0 {
		return j.repair(ctx, from)
	}
	if dryRun {
		return j.copy(ctx, fixedSet{store.Discard, discards(len(members))})
	}
	for i, m := range members {
		if node, ok := m.Store.(*bee.Store); ok {
			members[i].Store = node.Renewing()
		}
	}
	rehearsal := j
	rehearsal.progress = nil
	if err := fit(ctx, members, func(dry store.Store) error {
		_, err := rehearsal.copy(ctx, dry)
		return err
	}); err != nil {
		return Health{}, err
	}
	if from != nil {
		if _, err := j.repair(ctx, from); err != nil {
			return Health{}, err
		}
	}
	before, err := j.copy(ctx, fixedSet{j.store, members})
	if err != nil {
		return Health{}, err
	}
	if err := before.Unreadable(); err != nil && before.Status != propolis.Lost {
		return Health{}, fmt.Errorf("only a part was renewed: %w", err)
	}
	// What was whole before is whole now, but a copy does not judge a set's promise.
	if before.Status == propolis.Healthy && len(members) == 1 {
		return before, nil
	}
	after, err := j.repair(ctx, nil)
	after.Written += before.Written
	return after, err
}

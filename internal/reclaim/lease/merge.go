package lease

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/store"
)

// Each put without a record leaves a list of kept chunks, and many of those would
// slow every listing of the store's notes.
const (
	// manyLists is how many small lists are worth merging.
	manyLists = 16
	// smallList is the size in bytes below which a list is merged with others.
	smallList = 64 << 10
)

// MergeKept joins the small lists of kept chunks, if they are many.
func (l *Lock) MergeKept(ctx context.Context) error { return l.mergeKept(ctx) }

// countList takes note of a new list, and merges the lists now and then. After
// one failure it leaves that to the prunes, since the store may refuse to delete.
func (c *claim) countList(ctx context.Context) {
	const every = 2 * manyLists
	if g := c.gate; g.lists.Add(1)%every == 0 && g.mergeBarred.CompareAndSwap(false, true) {
		err := c.mergeKept(ctx)
		g.mergeBarred.Store(err != nil && ctx.Err() == nil)
	}
}

func (c *claim) mergeKept(ctx context.Context) error {
	notes := c.gate.place.Notes
	lists, err := notes.ListNotes(ctx, string(keylist.Kept))
	lists = slices.DeleteFunc(lists, func(n store.NoteInfo) bool { return n.Size >= smallList })
	if err != nil || len(lists) < manyLists {
		return err
	}
	var names []string
	var keys []uint64
	for i, list := range lists {
		// One that cannot be read stays as it is. Another writer may have merged it.
		if more, err := keylist.Read(ctx, notes, list.Name); err == nil {
			names, keys = append(names, list.Name), append(keys, more...)
		}
		if len(keys) > keylist.MaxKeys/2 || i == len(lists)-1 {
			if err := c.replaceKept(ctx, names, keys); err != nil {
				return err
			}
			names, keys = nil, nil
		}
	}
	return nil
}

// replaceKept replaces lists with one of their keys.
func (c *claim) replaceKept(ctx context.Context, names []string, keys []uint64) error {
	notes := c.gate.place.Notes
	slices.Sort(keys)
	if err := keylist.Write(ctx, notes, keylist.Kept, slices.Compact(keys)); err != nil {
		return err
	}
	// A prune that had overtaken the claim could miss both the new list and the old.
	if err := c.confirm(ctx); err != nil {
		return err
	}
	return notes.RemoveNotes(ctx, names...)
}

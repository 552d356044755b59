package repo

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// WithBatch returns the same repo, paying for uploads to Bee nodes with another
// postage batch. It needs no closing, and is meant for a call or two.
func (r *Repo) WithBatch(ctx context.Context, id string) (*Repo, error) {
	view := *r
	view.closer, view.opts.Batch = nil, id
	members := slices.Clone(place.Members(ctx, r.store))
	var paying bool
	for i, m := range members {
		if node, ok := m.Store.(*bee.Store); ok {
			var err error
			if members[i].Store, err = node.WithBatch(id); err != nil {
				return nil, err
			}
			paying = true
		}
	}
	if _, isSet := r.store.(store.Set); !isSet {
		view.store = members[0].Store
	} else if paying {
		view.store = fixedSet{r.store, members}
	}
	return &view, nil
}

// A fixedSet is a set with stand-ins for its members.
type fixedSet struct {
	store.Store
	members []store.Member
}

func (s fixedSet) Members(context.Context) []store.Member { return s.members }

func (s fixedSet) Pacer() store.Pacer { return store.PacerOf(s.Store) }

func (s fixedSet) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return place.PutEverywhere(ctx, s.members, chunks)
}

func (r *Repo) fit(ctx context.Context, rehearse func(store.Store) error) error {
	return fit(ctx, r.members(ctx), rehearse)
}

// fit makes sure that the postage batch of each Bee node has room for an upload, by
// having rehearse do a dry run of it, into a set that places chunks in the same way
// and keeps nothing.
func fit(ctx context.Context, members []store.Member, rehearse func(store.Store) error) error {
	for i, m := range members {
		node, ok := m.Store.(*bee.Store)
		if !ok {
			continue
		}
		if err := node.Fit(ctx, func(tally store.Store) error {
			standIns := discards(len(members))
			standIns[i].Store = tally
			return rehearse(fixedSet{store.Discard, standIns})
		}); err != nil {
			return err
		}
	}
	return nil
}

// discards returns n members that keep nothing.
func discards(n int) []store.Member { return slices.Repeat([]store.Member{{Store: store.Discard}}, n) }

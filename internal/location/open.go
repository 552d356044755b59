package location

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/loose"
	"github.com/propolis-store/propolis/store/pack"
	"github.com/propolis-store/propolis/store/s3"
	"github.com/propolis-store/propolis/store/spread"
)

// Stores is one or more open stores.
type Stores struct {
	// Store is the only store, or else Set.
	Store store.Store
	// Set is nil if there is only one store.
	Set       *spread.Store
	Locations []Location
	members   []store.Member
}

// Options are the settings that no store's name holds.
type Options struct {
	// Batch is the postage batch that pays for uploads to a Bee node.
	Batch string
	// CloudRoles lets S3 stores use the role of the instance or container.
	CloudRoles bool
}

// Open opens the stores. Among several, one that cannot be opened is down.
func Open(ctx context.Context, locations []Location, opts Options) (*Stores, error) {
	s := &Stores{Locations: locations}
	for _, l := range locations {
		m := store.Member{Name: l.String()}
		if st, err := l.open(ctx, opts); err != nil {
			m.Down = err
		} else {
			m.Store = st
		}
		s.members = append(s.members, m)
	}
	if len(locations) == 1 {
		if s.Store = s.members[0].Store; s.Store == nil {
			return nil, fmt.Errorf("open the store %s: %w", locations[0], s.members[0].Down)
		}
		return s, nil
	}
	var err error
	if s.Set, err = spread.New(s.members...); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.Store = s.Set
	return s, nil
}

func (l Location) open(ctx context.Context, opts Options) (store.Store, error) {
	switch l.kind {
	case kindLoose:
		return loose.Open(l.path)
	case kindS3:
		return s3.Open(ctx, l.String(), s3.Options{CloudRoles: opts.CloudRoles})
	case kindBee:
		return bee.Open(l.path, bee.Options{Batch: opts.Batch})
	}
	return pack.Open(l.path)
}

// Names returns the name of each store.
func (s *Stores) Names() []string { return Names(s.Locations) }

// IsLoneMember reports whether the only store belongs to a set.
func (s *Stores) IsLoneMember(ctx context.Context) bool {
	labeler, ok := s.Store.(store.Labeler)
	if !ok {
		return false
	}
	label, _ := labeler.Label(ctx) // a store that cannot be asked will say so soon enough
	return label != nil
}

// Close closes every store.
func (s *Stores) Close() error {
	var errs []error
	for _, m := range s.members {
		if closer, ok := m.Store.(io.Closer); ok {
			errs = append(errs, closer.Close())
		}
	}
	return errors.Join(errs...)
}

// Fit makes sure that the postage batch of each Bee node among the stores has room
// for an upload, by having dryRun make it into a store that keeps nothing.
func (s *Stores) Fit(ctx context.Context, dryRun func(store.Store) error) error {
	members := s.members
	if s.Set != nil {
		members = s.Set.Members(ctx)
	}
	for i, m := range members {
		node, ok := m.Store.(*bee.Store)
		if !ok {
			continue
		}
		err := node.Fit(ctx, func(tally store.Store) error {
			standIns := slices.Repeat([]store.Member{{Store: store.Discard}}, len(members))
			standIns[i].Store = tally
			return dryRun(rehearsal{store.Discard, standIns})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// A rehearsal is a set that places chunks as the real one would.
type rehearsal struct {
	store.Store
	members []store.Member
}

func (r rehearsal) Members(context.Context) []store.Member { return r.members }

package location

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/loose"
	"github.com/propolis-store/propolis/store/pack"
	"github.com/propolis-store/propolis/store/s3"
	"github.com/propolis-store/propolis/store/spread"
)

// Stores is one or more open stores.
type Stores struct {
	// Store is the only store, or else their set.
	Store   store.Store
	members []store.Member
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
	s := new(Stores)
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
	set, err := spread.New(s.members...)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.Store = set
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

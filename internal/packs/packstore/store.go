// Package packstore keeps chunks in write-once packs on any [Backend]. It is
// all of the stores pack and s3 but their I/O. docs/packs.md gives the design.
//
// Every pack ends with a table of its records, so a pack alone is a complete
// store and committing one is the only write that data depends on. Indexes
// merge the tables of many packs to keep lookups quick; one that is missing or
// damaged is passed over for the packs' own tables, and a damaged table for the
// records. Packs are never changed or removed, so processes need no locks.
package packstore

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

var errClosed = errors.New("the store is closed")

// A Store implements store.Store, Prober, Indexer and Labeler.
type Store struct {
	backend Backend
	viewer  *viewer
	// packSize is the offset that no record of a new pack goes past.
	packSize int64

	fetching *semaphore.Weighted
	probed   recentKeys

	writing lock
	current *openPack // the pack that takes new records, or nil; under writing
	staged  []byte    // records on their way into it; under writing

	mu sync.Mutex
	// open is the packs that are not yet committed, oldest first. The slice is
	// replaced and never changed.
	open []*openPack

	// putting is set from the first Put of a batch until its Flush.
	putting atomic.Bool
	// borrowed counts the Puts that relied on a chunk already held, and settled
	// those of them that a Flush has made durable.
	borrowed, settled atomic.Int64

	merging    lock
	background sync.WaitGroup
	// lifetime ends with Close. It governs the commits that outlast their Put.
	lifetime context.Context
	end      context.CancelFunc
	closed   atomic.Bool
}

// New returns a store of the files in b, which it closes when it is closed. It
// does no I/O.
func New(b Backend) *Store { return NewSized(b, packfile.MaxRecordsEnd) }

// NewSized is [New] for packs of a smaller size, which must be that of a few
// chunks at least.
func NewSized(b Backend, packSize int64) *Store {
	s := &Store{
		backend: b, viewer: newViewer(b), packSize: packSize,
		fetching: semaphore.NewWeighted(maxFetches), writing: newLock(), merging: newLock(),
	}
	s.lifetime, s.end = context.WithCancel(context.Background())
	return s
}

// Load reads what s holds, which otherwise its first use does. It is not a
// method, so that the stores that embed a Store do not export it.
func Load(ctx context.Context, s *Store) error {
	_, err := s.viewer.current(ctx)
	return err
}

// usable returns the reason why a call should not begin, if there is one.
func (s *Store) usable(ctx context.Context) error {
	if s.closed.Load() {
		return errClosed
	}
	return ctx.Err()
}

func (s *Store) openPacks() []*openPack {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open
}

// Close flushes the store and releases what it holds. If it fails, the chunks
// put since the last successful Flush may be gone.
func (s *Store) Close() error {
	if s.closed.Swap(true) {
		return nil
	}
	err := s.flush(s.lifetime)
	if err != nil {
		s.end()
	}
	s.background.Wait()
	s.end()
	for _, p := range s.openPacks() {
		p.close()
	}
	s.backend.Close()
	return err
}

// Package packstore keeps chunks in write-once packs on any [Backend]. It is
// all of the stores pack and s3 but their I/O. docs/packs.md gives the design.
//
// Every pack ends with a table of its records, so a pack alone is a complete
// store and committing one is the only write that data depends on. Indexes
// merge the tables of many packs to keep lookups quick; one that is missing or
// damaged is passed over for the packs' own tables, and a damaged table for the
// records. Packs are never changed, so readers need no locks, and writers keep out
// only prunes.
//
// Each pack belongs to a lane, and the chunks of a group are dealt over the
// lanes, so that the group can do without any one pack.
package packstore

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/store"
)

var errClosed = errors.New("the store is closed")

// A Store implements store.Store, Prober, Scatterer, Scanner, Indexer and Labeler.
type Store struct {
	backend Backend
	viewer  *viewer
	lookout *lookout
	// gate and notes are nil unless the store can be pruned.
	gate  *lease.Gate
	notes store.Notebook
	// packSize is the offset that no record of a new pack goes past.
	packSize int64

	fetching *semaphore.Weighted

	writing lock
	current *sheaf // the packs that take new records, or nil; under writing

	mu sync.Mutex
	// open is the sheaves that are not yet committed, oldest first. The slice is
	// replaced and never changed.
	open []*sheaf

	// putting is set from the first Put of a batch until its Flush.
	putting atomic.Bool
	// dealt counts the lanes that the plain Puts of this batch have taken turns at.
	dealt atomic.Int64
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
		backend: b, packSize: packSize,
		fetching: semaphore.NewWeighted(maxFetches), writing: newLock(), merging: newLock(),
	}
	s.viewer, s.lookout = newWatchedViewer(b)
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

func (s *Store) openSheaves() []*sheaf {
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
	err := s.gate.Flush(s.lifetime, func() error { return s.flush(s.lifetime) })
	s.gate.Close(s.lifetime)
	if err != nil {
		s.end()
	}
	s.background.Wait()
	s.end()
	for _, h := range s.openSheaves() {
		h.close()
	}
	s.backend.Close()
	return err
}

package bee

import (
	"context"
	"errors"
	"maps"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/propolis-store/propolis/internal/planning/postage"
)

// maxLedgers is the number of batches past which the idle ones are forgotten.
const maxLedgers = 32

// ledgers lets every view of a node share one ledger for each batch.
type ledgers struct {
	mu      sync.Mutex
	byBatch map[string]*ledger
}

// open returns the ledger of batch, which the caller must close.
func (ls *ledgers) open(batch string) *ledger {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.byBatch[batch]
	if l == nil {
		if ls.byBatch == nil {
			ls.byBatch = make(map[string]*ledger)
		}
		if len(ls.byBatch) >= maxLedgers {
			maps.DeleteFunc(ls.byBatch, func(_ string, l *ledger) bool { return l.users == 0 })
		}
		l = &ledger{turn: semaphore.NewWeighted(exclusive)}
		ls.byBatch[batch] = l
	}
	l.users++
	return l
}

func (ls *ledgers) close(l *ledger) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l.users--
}

// A ledger keeps uploads from overflowing the buckets of a mutable batch.
//
// It starts from the node's counts and adds one for every upload. That is too
// many for a chunk stamped before, which keeps its slot, and too few if others
// use the batch. So it asks the node again before it calls a bucket full, and
// whenever the counts grow old.
type ledger struct {
	users int // guarded by ledgers.mu

	// turn is a read-write lock that heeds contexts. Uploads share it. A recount
	// has it alone, so that the node's counts include every upload so far.
	turn      *semaphore.Weighted
	recounts  int
	expires   time.Time
	immutable bool
	// suspect says that a bucket may have overflowed while the ledger was not
	// watching, so that the counts cannot be trusted.
	suspect bool
	counts  *bucketCounts  // nil if there is nothing to keep count of
	claims  []atomic.Int64 // by bucket, since the last recount
}

// exclusive is the weight that takes a ledger's turn from everyone else.
const exclusive = math.MaxInt32

var errNoSlot = errors.New("the bucket has no free slot")

type counter func(context.Context) (counts *bucketCounts, immutable bool, err error)

// reserve claims a slot in bucket, or returns errNoSlot or errSuspect. The caller
// must call done once its upload has ended.
func (l *ledger) reserve(ctx context.Context, bucket int, recount counter) (done func(), err error) {
	release := func() { l.turn.Release(1) }
	for {
		if err := l.turn.Acquire(ctx, 1); err != nil {
			return nil, err
		}
		if l.immutable || time.Now().Before(l.expires) {
			switch {
			case l.counts == nil:
				release()
				return func() {}, nil
			case l.suspect:
				release()
				return nil, errSuspect
			case l.counts.free(bucket) == 0:
				release()
				return nil, errNoSlot
			case l.claims[bucket].Add(1) <= l.counts.free(bucket):
				return release, nil
			}
		}
		seen := l.recounts
		release()
		if err := l.refresh(ctx, seen, recount); err != nil {
			return nil, err
		}
	}
}

// refresh asks the node for its counts, unless someone has since recount seen.
func (l *ledger) refresh(ctx context.Context, seen int, recount counter) error {
	if err := l.turn.Acquire(ctx, exclusive); err != nil {
		return err
	}
	defer l.turn.Release(exclusive)
	if l.recounts != seen {
		return nil
	}
	counts, immutable, err := recount(ctx)
	if err != nil {
		return err
	}
	switch {
	case counts == nil:
		l.suspect = false
	case l.counts == nil || l.suspect:
		l.suspect = counts.peaked
	case !counts.follows(l.counts):
		return errWrapped
	}
	l.recounts++
	l.expires = time.Now().Add(freshFor)
	l.counts, l.immutable, l.claims = counts, immutable, nil
	if counts != nil {
		l.claims = make([]atomic.Int64, postage.Buckets)
	}
	return nil
}

package bee

import (
	"context"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/postage"
	"github.com/propolis-store/propolis/store"
)

// Fit reports whether the batch has room for an upload, and uploads nothing.
// If it has not, the error matches [ErrBatchFull] and names a depth that would do.
//
// The function dryRun must put the upload's chunks into the store that it is
// given, which holds nothing and keeps only their addresses. It is not called
// if the node does not list its buckets; Fit then returns nil.
//
// A chunk that the batch has stamped before needs no new slot, but a node does
// not tell which those are. So if the upload could fit an empty batch but not
// what is left of this one, dryRun is called a second time, and chunks of the
// crowded buckets that the node already serves are taken to have their slots.
// That lets an upload be repeated or resumed.
//
// Encryption with fresh keys gives new addresses in every run, so the answer is then
// only an estimate. [Store.Put] stops at a full bucket anyway.
func (s *Store) Fit(ctx context.Context, dryRun func(store.Store) error) error {
	if err := s.fit(ctx, dryRun); err != nil {
		return fmt.Errorf("upload to %s: %w", s, err)
	}
	return nil
}

func (s *Store) fit(ctx context.Context, dryRun func(store.Store) error) error {
	if s.batch == "" {
		return errBatchNeeded
	}
	if err := s.CheckPeers(ctx); err != nil {
		return err
	}
	st, err := s.stamp(ctx)
	if err != nil {
		return err
	}
	batch, err := s.bucketsOf(ctx, st)
	if batch == nil {
		return err
	}
	var tally postage.Tally
	if err := dryRun(&tally); err != nil {
		return err
	}

	needs := tally.Counts()
	crowded := &sieve{Store: store.Discard, buckets: make(map[int]map[chunk.Address]bool)}
	free := batch.free
	if batch.peaked {
		free = func(int) int64 { return 0 }
	}
	var most, mostWithUsed int64
	for bucket, need := range needs {
		most, mostWithUsed = max(most, need), max(mostWithUsed, need+int64(batch.used[bucket]))
		if need > free(bucket) {
			crowded.buckets[bucket] = make(map[chunk.Address]bool)
		}
	}
	if len(crowded.buckets) == 0 {
		return nil
	}
	full := fmt.Errorf("%w: its buckets hold %d chunks each, and this upload would overflow %d of them; "+
		"dilute it to depth %d, or buy a batch of depth %d",
		ErrBatchFull, batch.capacity, len(crowded.buckets), postage.DepthToHold(mostWithUsed), postage.DepthToHold(most))
	if batch.peaked {
		full = errSuspect
	}
	if most > batch.capacity {
		return full
	}

	if err := dryRun(crowded); err != nil {
		return err
	}
	probes, ctx := errgroup.WithContext(ctx)
	probes.SetLimit(maxReads)
	for bucket, addrs := range crowded.buckets {
		probes.Go(func() error {
			enough, err := s.servesAtLeast(ctx, needs[bucket]-free(bucket), addrs)
			if err == nil && !enough {
				return full
			}
			return err
		})
	}
	return probes.Wait()
}

// servesAtLeast reports whether the node serves want of addrs. Misses are slow
// on Swarm, so it stops as soon as the answer is certain.
func (s *Store) servesAtLeast(ctx context.Context, want int64, addrs map[chunk.Address]bool) (bool, error) {
	left := int64(len(addrs))
	for addr := range addrs {
		if want <= 0 || want > left {
			break
		}
		left--
		if _, err := store.GetChunk(ctx, s, addr); err == nil {
			want--
		} else if !absent(err) {
			return false, err
		}
	}
	return want <= 0, nil
}

// A sieve is an empty store that notes the addresses put into some buckets.
type sieve struct {
	store.Store
	mu      sync.Mutex
	buckets map[int]map[chunk.Address]bool
}

func (s *sieve) Put(ctx context.Context, chunks []chunk.Chunk) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range chunks {
		if addrs, wanted := s.buckets[postage.Bucket(c.Address)]; wanted {
			addrs[c.Address] = true
		}
	}
	return ctx.Err()
}

package bee

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/propolis-store/propolis/internal/planning/postage"
)

var (
	errNotUsable = fmt.Errorf("%w: a new batch needs ten blocks, about a minute, before its first use, "+
		"and an expired one must be replaced", ErrBatchUnusable)
	errWrapped = fmt.Errorf("%w: it is mutable and a bucket has overflowed before, so the node no longer knows "+
		"which slots are free, and an upload could evict older chunks; buy a new batch", ErrBatchFull)
	errSuspect = fmt.Errorf("%w: it is mutable and a bucket has been full, so others may have overflowed unnoticed, "+
		"and an upload could evict older chunks; buy a new batch", ErrBatchFull)
)

// A stamp is the node's summary of a batch.
type stamp struct {
	Immutable bool `json:"immutableFlag"`
	// Utilization is the highest count that any bucket has ever had.
	Utilization int64 `json:"utilization"`
}

// bucketCounts are the slots of a batch that the node has handed out.
type bucketCounts struct {
	capacity int64    // of each bucket
	used     []uint32 // by bucket
	// peaked says that the batch is mutable and has had a full bucket. Any bucket
	// may then have overflowed, which starts its count again from zero.
	peaked bool
}

func (b *bucketCounts) free(bucket int) int64 { return max(b.capacity-int64(b.used[bucket]), 0) }

// stamp returns nil if the node does not describe the batch.
func (s *Store) stamp(ctx context.Context) (*stamp, error) {
	return describe[stamp](ctx, s.node, "/stamps/"+s.batch)
}

// buckets returns nil if the node does not list the batch's buckets.
func (s *Store) buckets(ctx context.Context) (*bucketCounts, error) {
	type listing struct {
		BucketDepth      int
		BucketUpperBound uint32
		Buckets          []struct {
			BucketID   uint16
			Collisions uint32
		}
	}
	doc, err := describe[listing](ctx, s.node, "/stamps/"+s.batch+"/buckets")
	if doc == nil || doc.BucketDepth != postage.BucketDepth || doc.BucketUpperBound == 0 {
		return nil, err
	}
	counts := &bucketCounts{capacity: int64(doc.BucketUpperBound), used: make([]uint32, postage.Buckets)}
	for _, b := range doc.Buckets {
		counts.used[b.BucketID] = b.Collisions
	}
	return counts, nil
}

// bucketsOf is like buckets, but fails if st shows that the counts are too low:
// a full bucket of a mutable batch starts again from zero.
func (s *Store) bucketsOf(ctx context.Context, st *stamp) (*bucketCounts, error) {
	counts, err := s.buckets(ctx)
	if counts == nil || st == nil || st.Immutable {
		return counts, err
	}
	if st.Utilization > int64(slices.Max(counts.used)) {
		return nil, errWrapped
	}
	counts.peaked = st.Utilization >= counts.capacity
	return counts, nil
}

// follows reports whether no bucket's count has fallen since earlier.
func (b *bucketCounts) follows(earlier *bucketCounts) bool {
	for bucket, used := range b.used {
		if used < earlier.used[bucket] {
			return false
		}
	}
	return true
}

// describe returns the JSON document at a postage route, or nil if there is
// none. Gateways hide these routes in many ways, so any lasting refusal or
// foreign reply means that. So does an unknown batch, which the first upload
// will report.
func describe[T any](ctx context.Context, n *node, route string) (*T, error) {
	var r reply
	err := n.outage.retry(ctx, func() (err error) {
		r, err = n.send(ctx, request{route: route, maxReply: maxDocumentSize, timeout: n.requestTimeout()})
		return err
	})
	switch code, message := statusOf(err); {
	case code == http.StatusBadRequest && message == "batch not usable":
		return nil, errNotUsable
	case saysExpired(err):
		return nil, ErrBatchExpired
	case code != 0 && !transient(err), errors.Is(err, errTooLong):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("look up the postage batch: %w", err)
	}
	doc := new(T)
	if json.Unmarshal(r.body, doc) != nil {
		doc = nil
	}
	return doc, nil
}

// recount finds out what a ledger needs to know.
func (s *Store) recount(ctx context.Context) (counts *bucketCounts, immutable bool, err error) {
	st, err := s.stamp(ctx)
	if err != nil {
		return nil, false, err
	}
	if st != nil && st.Immutable {
		return nil, true, nil
	}
	counts, err = s.bucketsOf(ctx, st)
	return counts, false, err
}

package bee

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"
)

// ErrBatchExpired says that the batch is not on the chain: it has run out, or it was
// never bought. An error that matches it also matches [ErrBatchUnusable].
var ErrBatchExpired error = expiredError{}

type expiredError struct{}

func (expiredError) Error() string        { return "postage batch has expired, or never existed" }
func (expiredError) Is(target error) bool { return target == ErrBatchUnusable }

// Batch returns the identifier of the store's batch, or "" if it has none.
func (s *Store) Batch() string { return s.batch }

// Expiry returns the node's estimate of when the store's batch runs out at today's
// price, after which Swarm drops the chunks that it paid for. The node need not own
// the batch. The time is zero if the node does not tell.
func (s *Store) Expiry(ctx context.Context) (time.Time, error) {
	if s.batch == "" {
		return time.Time{}, ErrNoBatch
	}
	type lifetime struct{ BatchTTL *int64 } // in seconds, or negative if storage is free
	doc, err := describe[lifetime](ctx, s.node, "/batches/"+s.batch)
	if err == nil && (doc == nil || doc.BatchTTL == nil) {
		doc, err = describe[lifetime](ctx, s.node, "/stamps/"+s.batch)
	}
	if err != nil || doc == nil || doc.BatchTTL == nil || *doc.BatchTTL < 0 {
		return time.Time{}, err
	}
	seconds := min(*doc.BatchTTL, math.MaxInt64/int64(time.Second))
	return time.Now().Add(time.Duration(seconds) * time.Second), nil
}

// saysExpired reports whether err is Bee's answer for a batch that the chain lacks.
func saysExpired(err error) bool {
	code, message := statusOf(err)
	return code == http.StatusNotFound && message == "batch not found"
}

// explainUnknownBatch tells apart two things that a node answers alike: it forgets
// a batch of its own when that expires.
func (s *Store) explainUnknownBatch(ctx context.Context) error {
	if _, err := s.Expiry(ctx); errors.Is(err, ErrBatchExpired) {
		return fmt.Errorf("%w: the %w; choose one that GET /stamps lists, or buy a new one", ErrBatchUnknown, err)
	}
	return fmt.Errorf("%w: choose one of those that GET /stamps lists, on the node that bought it", ErrBatchUnknown)
}

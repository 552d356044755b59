// Package parallel works through a list on a fixed number of goroutines. For many
// small jobs that costs less than a goroutine each, whose stack must grow anew.
package parallel

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Each calls do for each item, at most workers at a time, starting them in order.
// It stops at the first error or at the end of ctx, and returns that cause.
func Each[T any](ctx context.Context, workers int, items []T, do func(context.Context, T) error) error {
	group, running := errgroup.WithContext(ctx)
	var started atomic.Int64
	for range min(workers, len(items)) {
		group.Go(func() error {
			for running.Err() == nil {
				i := started.Add(1) - 1
				if i >= int64(len(items)) {
					break
				}
				if err := do(running, items[i]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return context.Cause(ctx)
}

// RunLength returns how many small jobs to make one item of, so that they share
// the cost of setting up and yet keep every worker busy.
func RunLength(jobs, workers int) int { return min(max(jobs/(4*workers), 1), 16) }

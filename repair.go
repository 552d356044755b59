package propolis

import (
	"context"
	"fmt"

	"github.com/propolis-store/propolis/internal/walk/audit"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Repair rebuilds and writes back the chunks of the file at ref that are missing or
// corrupt, and on a set of stores restores the promise of [WithSurvive]. It mends all
// that it can even if a part is lost, skips the chunks that belong on a member that is
// down, and can be stopped at any point. A store's own index is mended through
// [store.Indexer].
//
// It covers one file. Given the reference of a directory, it mends only the top
// node: package repo repairs whole directories.
//
// The report is of the file after the repair, with Written set: each chunk that was
// written has been read back. After a dry run, the report describes the unrepaired
// file.
func Repair(ctx context.Context, st store.Store, ref Reference, opts ...Option) (Report, error) {
	o, err := newOptions(opts)
	if err != nil {
		return Report{}, err
	}
	check := o.audit(ctx, st, ref)
	promised := o.promise(len(check.Members))
	// If the promise was made for a larger set, keep as much of it as these stores allow.
	goal := place.Goal{Members: len(check.Members), Survive: min(promised, len(check.Members)-1)}
	if err := goal.Validate(); err != nil {
		return Report{}, fmt.Errorf("%w: %w", ErrOption, err)
	}
	mend := check
	mend.Action = audit.Mend{Survive: goal.Survive, Scatter: o.scatter, DryRun: o.dryRun}.Action
	if o.original != nil {
		if mend.Original, err = o.matchOriginal(ctx, st, ref); err != nil {
			return Report{}, err
		}
	}

	var written int64
	for {
		mended, err := runAudit(ctx, mend, promised)
		if err != nil || o.dryRun {
			return mended, err
		}
		// Even with nothing written, it may rely on what an earlier call left unflushed.
		if err := o.finish(ctx, st); err != nil {
			return Report{}, err
		}
		if written += mended.Written; mended.Status == Healthy || (mended.Written == 0 && mend.Original == nil) {
			mended.Written = written
			return mended, nil
		}
		after, err := runAudit(ctx, check, promised)
		// A chunk that was rebuilt for one group may make another group that shares it
		// readable again. That group then needs repairing too.
		if err == nil && after.Status != Healthy && after.LostBytes < mended.LostBytes {
			continue
		}
		after.Written = written
		for m := range after.Stores {
			if after.Stores[m].Error == "" && after.Status != Healthy {
				after.Stores[m].Error = mended.Stores[m].Error
			}
		}
		return after, err
	}
}

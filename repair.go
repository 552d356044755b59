package propolis

import (
	"context"
	"fmt"

	"github.com/propolis-store/propolis/internal/walk/audit"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Repair rebuilds and writes back the chunks of the file at ref that are missing
// or corrupt, and on a set of stores restores the promise of [WithSurvive]. It
// mends all that it can even if a part is lost, leaves the share of a member
// that is down for later, and can be stopped at any point. A store's own index
// is mended through [store.Indexer].
//
// The report is that of a [Check] after the repair, with Written set. That of a
// dry run is of the file as it is.
func Repair(ctx context.Context, st store.Store, ref Reference, opts ...Option) (Report, error) {
	o, err := newOptions(opts)
	if err != nil {
		return Report{}, err
	}
	check := o.audit(ctx, st, ref)
	promised := o.promise(len(check.Members))
	// A promise made for more stores is kept as far as these allow.
	goal := place.Goal{Members: len(check.Members), Survive: min(promised, len(check.Members)-1)}
	if err := goal.Validate(); err != nil {
		return Report{}, fmt.Errorf("%w: %w", ErrOption, err)
	}
	mend := check
	mend.Action = audit.Mend(goal.Survive, o.dryRun)
	if o.original != nil {
		if mend.Original, err = o.matchOriginal(ctx, st, ref); err != nil {
			return Report{}, err
		}
	}

	var written int64
	for {
		before, err := runAudit(ctx, mend, promised)
		if err != nil || o.dryRun {
			return before, err
		}
		if written += before.Written; before.Written == 0 && mend.Original == nil {
			before.Written = written
			return before, nil
		}
		if err := o.finish(ctx, st); err != nil {
			return Report{}, err
		}
		after, err := runAudit(ctx, check, promised)
		// A chunk that was rebuilt for one group can bring back another that
		// shares it, which then needs its own mending.
		if err == nil && after.Status != Healthy && after.LostBytes < before.LostBytes {
			continue
		}
		after.Written = written
		for m := range after.Stores {
			if after.Stores[m].Error == "" && after.Status != Healthy {
				after.Stores[m].Error = before.Stores[m].Error
			}
		}
		return after, err
	}
}

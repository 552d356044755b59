package repo

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
)

// CopyOptions say how to copy.
type CopyOptions struct {
	// Protection overrides what the list records for the original: its number of replicas,
	// and the level of files of one chunk. Its Survive is how many of the destination's
	// stores may be lost.
	Protection Protection
	// Timeout bounds the wait for any one chunk. The default is 30 seconds.
	Timeout time.Duration
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(Progress)
}

// Copied is the result of a copy.
type Copied struct {
	// Source is the health of the original, with Written set.
	Source Health
	// Stored is the new entry. It is zero if the original cannot be read whole.
	Stored Stored
}

// Copy stores a file or directory in dst under the same reference, and adds it to
// the list there. It rebuilds what the original lacks, and does not write to r.
// Copying again resumes. A path in the target must be that of a file, which becomes
// an entry of its own.
//
// If a part cannot be read, Copy stores the rest and adds no entry. That is no error:
// [Health.Unreadable] of the result's Source says what is missing.
func (r *Repo) Copy(ctx context.Context, dst *Repo, t Target, opts CopyOptions) (Copied, error) {
	r = r.forOneRun()
	l, err := r.load(ctx, false)
	if err != nil {
		return Copied{}, err
	}
	s, err := r.fileOf(ctx, l.subjects()(t.Reference).called(t.Name), t.Path)
	if err != nil {
		return Copied{}, err
	}
	ref := s.ref
	// The promise of the original was for other stores.
	due := opts.Protection.or(Protection{Replicas: &s.due.Replicas, Survive: dst.opts.Defaults.Survive})
	plan, err := propolis.PlanPut(ctx, dst.store, 0, due.options()...)
	if err != nil {
		return Copied{}, err
	}
	j := r.newJob(s, due, nil, append(Scope{Timeout: opts.Timeout}.options(), propolis.WithSurvive(plan.Survives))...)
	j.timeout = opts.Timeout
	dst.warnOfStores(ctx)
	if err := dst.fit(ctx, func(dry store.Store) error {
		_, err := j.copy(ctx, dry)
		return err
	}); err != nil {
		return Copied{}, err
	}
	ctx, held, err := dst.hold(ctx)
	defer held.Abandon(ctx)
	if err != nil {
		return Copied{}, err
	}
	if err := dst.recordOldEntries(ctx); err != nil {
		return Copied{}, err
	}

	j.progress = opts.Progress
	h, err := j.copy(ctx, dst.store)
	if err != nil {
		return Copied{}, err
	}
	if err := dst.store.Flush(ctx); err != nil {
		return Copied{}, err
	}
	h.Name, h.Address, h.Encrypted, h.Listed, h.In = s.name, ref.Address(), ref.Encrypted(), len(s.items) > 0, r.Names()
	if h.Unreadable() != nil {
		if h.Status == propolis.Lost && r.setOfOne(ctx) != nil && !s.putOnlyIn(r.names) {
			return Copied{}, ErrPartOfSet
		} else if h.Status == propolis.Lost && h.Size < 0 && s.inAnotherStore(r) {
			return Copied{}, r.errAnotherStore()
		}
		return Copied{Source: h}, nil
	}
	it := dst.newItem(s.name, Content{ref, h.Size, h.Files}, h.Level, due)
	if len(s.items) > 0 {
		// Copying an old version must not make it the newest. The step keeps the two
		// apart, so that forgetting one leaves the other.
		it.Time = s.items[len(s.items)-1].Time.Add(time.Duration(1 + rand.N(1000)))
	}
	if err := dst.addHeld(ctx, held, it, func(old *item) bool { return old.content() == it.content() }); err != nil {
		return Copied{}, err
	}
	return Copied{h, Stored{Entry: it.entry(), Survives: plan.Survives}}, nil
}

package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/repo/internal/prune"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/store"
)

// PruneOptions say how to prune.
type PruneOptions struct {
	// DryRun works out what would be freed, and writes nothing.
	DryRun bool
	// Unclaimed also removes the chunks that no record accounts for. Whatever was
	// stored without an entry on the list is then lost for good.
	Unclaimed bool
	// Planned, if set, is told what will be freed, before anything is.
	Planned func(Pruned)
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(Step)
}

// Pruned is the result of a prune.
type Pruned struct {
	// Forgotten counts the forgotten entries, which can no longer be brought back
	// unless this was a dry run.
	Forgotten int           `json:"forgotten"`
	Stores    []PrunedStore `json:"stores"`
}

// A PrunedStore is what a prune found in one store, and what it did there, in bytes.
type PrunedStore struct {
	Space
	// Frees is what the prune set out to free, and Freed what it has.
	Frees int64 `json:"frees"`
	Freed int64 `json:"freed"`
	// Rewrites is what it must copy to new packs for that.
	Rewrites int64 `json:"rewrites"`
	// Leaves is the waste that is too small a part of its pack to be worth the copying.
	Leaves int64 `json:"leaves"`
}

// Prune frees the space that only forgotten entries need, in the pack, S3 and loose
// stores. It also removes superseded and corrupt copies, and merges small packs.
//
// It removes nothing unless it can read every store, every record, and every chunk
// that lists others of an entry. It waits for the puts, repairs and copies that are
// under way on any machine, and new ones wait for it. Reads carry on. It can be
// stopped at any point, and the next prune finishes its work.
//
// After an error the result still says what was freed.
func (r *Repo) Prune(ctx context.Context, opts PruneOptions) (Pruned, error) {
	members, err := r.prunableMembers(ctx)
	if err != nil {
		return Pruned{}, err
	}
	var locks []*lease.Lock
	if !opts.DryRun {
		// A prune that cannot succeed should not keep anyone waiting, or leave a trace.
		if _, err := r.loadWhole(ctx, members); err != nil {
			return Pruned{}, err
		}
		if locks, err = lease.Exclude(ctx, members, func(reason string) { r.warn("%s", reason) }); err != nil {
			return Pruned{}, refusal(err)
		}
		defer func() {
			for _, lock := range locks {
				lock.Unlock(ctx)
			}
		}()
	}
	l, err := r.loadWhole(ctx, members)
	if err != nil {
		return Pruned{}, err
	}
	job, _ := r.surveyJob(l, members, opts.Progress)
	job.DropUnclaimed = opts.Unclaimed
	survey, err := prune.New(ctx, job)
	if err != nil {
		return Pruned{}, refusal(err)
	}
	defer survey.Close()
	figures, err := survey.Plan(ctx, true)
	if err != nil {
		return Pruned{}, refusal(err)
	}

	result := Pruned{Forgotten: len(entriesOf(l.here, true))}
	for _, s := range figures.Stores {
		result.Stores = append(result.Stores, PrunedStore{Space: newSpace(s), Frees: s.Frees, Rewrites: s.Copies, Leaves: s.Leaves})
	}
	if opts.Planned != nil {
		opts.Planned(result)
	}
	if opts.DryRun {
		return result, nil
	}
	freed, err := r.sweep(lease.Within(ctx, locks), l, survey, locks)
	for i := range result.Stores {
		result.Stores[i].Freed = freed[i]
	}
	return result, err
}

func refusal(err error) error { return fmt.Errorf("nothing was pruned: %w", err) }

// loadWhole returns the list, if it is sure to have all that the members hold.
func (r *Repo) loadWhole(ctx context.Context, members []store.Member) (*ledger, error) {
	l, err := r.loadToPrune(ctx)
	if err != nil {
		return nil, err
	}
	if obstacles := r.obstacles(ctx, l); len(obstacles) > 0 {
		if errors.Is(obstacles[0], record.ErrUnreadable) {
			return nil, refusal(fmt.Errorf(`%w; "propolis repair --scan" gives it up, and lists again what has no record`, obstacles[0]))
		}
		return nil, refusal(obstacles[0])
	}
	if err := r.refuseSeparateStores(ctx, l); err != nil {
		return nil, refusal(err)
	}
	for _, it := range live(l.here) {
		if !it.recorded && !it.found && it.noted.Recorded {
			return nil, refusal(fmt.Errorf("the catalogue lists %s here, but the stores have neither its record nor its root: "+
				"if it is on another disk that was mounted at this path, prune this one under a path of its own; forget it only if it is gone for good", it.describe()))
		}
	}
	if len(prunable(r.members(ctx))) != len(members) {
		return nil, refusal(errors.New("a store has come or gone meanwhile: prune again"))
	}
	return l, nil
}

// sweep carries out a survey's plan, and takes the forgotten items off the list for good.
func (r *Repo) sweep(ctx context.Context, l *ledger, survey *prune.Survey, locks []*lease.Lock) ([]int64, error) {
	forgotten := make(map[record.ID]bool)
	for _, it := range l.here {
		if it.forgotten() {
			forgotten[it.ID()] = true
		}
	}
	freed, err := survey.Sweep(ctx, locks, func() error { return r.markPruned(ctx, forgotten) })
	if err == nil {
		// This clears the names and references of pruned entries from the stores. If it
		// fails, the next prune or repair does it.
		_ = r.update(ctx, record.SweepMirrored, func(*ledger) error { return nil })
	}
	return freed, err
}

// mayBePruning reports whether a prune may have been stopped while it was marking
// entries as pruned, one store after another.
func (r *Repo) mayBePruning(ctx context.Context) bool {
	return slices.ContainsFunc(prunable(r.members(ctx)), func(m store.Member) bool {
		lists, err := m.Store.(store.Notebook).ListNotes(ctx, string(keylist.Forgotten))
		return len(lists) > 0 || err != nil
	})
}

// prunedSince reports whether a prune has removed all the puts of a subject since
// the list was read.
func (r *Repo) prunedSince(ctx context.Context, s subject) bool {
	holders, _ := r.holders(ctx) // any one of them may tell
	ring, _ := r.ring.Keys()     // the marks need no key
	book := r.records.Read(ctx, holders, ring, false)
	return len(s.items) > 0 && !slices.ContainsFunc(s.items, func(it *item) bool { return !book.Pruned(it.ID()) })
}

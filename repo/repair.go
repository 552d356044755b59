package repo

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/record"
)

// RepairOptions say how to repair.
type RepairOptions struct {
	Scope
	// DryRun writes nothing, and counts what a repair would write.
	DryRun bool
	// From is the path of the original file or folder of one target. It mends
	// what parities cannot.
	From string
	// Exclude has the patterns that may have been left out when From was put.
	Exclude []string
	// Scan first adds to the list the plain files and folders that [Repo.Scan] finds, and
	// drops the records that are damaged in every copy. It cannot be used with targets.
	Scan bool
	// Scatter also stores again what the first release left side by side in a pack
	// store, so that it survives the loss of any one of the store's files. The old
	// copies take up space until a prune.
	Scatter bool
	// Renew uploads every chunk to the Bee nodes again, under the repo's postage batch,
	// so that all outlast the batch that paid for them before.
	Renew bool
}

// Repair rebuilds and writes back what is missing or corrupt, for the targets or for
// every entry, and mends the stores' indexes and records. It mends all that it can
// even if a part is lost, and can be stopped at any point. It returns the report that
// [Repo.Check] would give afterwards, and every chunk that the report counts is
// durable.
//
// If a whole entry ends up healthy, the Protection of opts becomes its promise.
func (r *Repo) Repair(ctx context.Context, opts RepairOptions, targets ...Target) (Report, error) {
	if opts.Scan && (opts.DryRun || len(targets) > 0) {
		return Report{}, usagef(`--scan adds to the list and repairs all of it, so it takes no reference and no --dry-run: "propolis ls --scan" only looks`)
	}
	from, err := r.openOriginal(ctx, opts, targets)
	if err != nil {
		return Report{}, err
	}
	if opts.Renew {
		if err := r.canRenew(ctx, opts.Everywhere && len(targets) == 0); err != nil {
			return Report{}, err
		}
	}
	p := &pass{Scope: opts.Scope, verb: "repair", mends: !opts.DryRun, options: []propolis.Option{propolis.WithDryRun(opts.DryRun), propolis.WithScatter(opts.Scatter)}}
	if p.scans = opts.Scan; p.scans {
		p.Everywhere = false
	}
	p.treat = func(ctx context.Context, j job) (h Health, err error) {
		if j.mends = !opts.DryRun; opts.Renew {
			h, err = j.renew(ctx, from, opts.DryRun)
		} else {
			h, err = j.repair(ctx, from)
		}
		h.DryRun = opts.DryRun
		return h, err
	}
	report, err := p.run(ctx, r, targets)
	if err == nil && r.setChanged && len(targets) == 0 && !opts.Scan {
		return r.repairUnlisted(ctx, opts, report)
	}
	return report, err
}

// A mended is a subject that a repair has left healthy.
type mended struct {
	subject
	health Health
}

// recordRepairs brings the list up to date after a repair. It changes only the puts
// that the repair knew of, so a put made meanwhile keeps its own promise.
func (r *Repo) recordRepairs(ctx context.Context, asked Protection, sweep record.Sweep, repairs []mended) error {
	byID := make(map[record.ID]mended)
	for _, m := range repairs {
		for _, it := range m.items {
			byID[it.ID()] = m
		}
	}
	return r.update(ctx, sweep, func(l *ledger) error {
		if err := r.probe(ctx, l, true); err != nil {
			return err
		}
		r.followMoves(ctx, l)
		for _, it := range l.here {
			if m, ok := byID[it.ID()]; ok {
				it.amend(asked, m.health, l.names)
			}
		}
		return nil
	})
}

// amend gives an item the protection that it was found to have in the stores.
func (it *item) amend(asked Protection, h Health, stores []string) {
	p := it.Protection
	if asked.Level != nil && !h.fixedLevel {
		p.Level = h.Level
	}
	if asked.Replicas != nil {
		p.Replicas = *asked.Replicas
	}
	if asked.Survive != nil {
		p.Survive = asked.Survive
	}
	if p.Stores <= 1 {
		p.Stores = max(p.Stores, len(h.Stores))
	}
	if !p.Equal(it.Protection) {
		it.Protection = p
		it.Revision++
	}
	if len(stores) >= len(h.Stores) && !slices.Equal(slices.Sorted(slices.Values(it.stores)), slices.Sorted(slices.Values(stores))) {
		it.stores = stores
	}
}

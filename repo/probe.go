package repo

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/store"
)

// probe asks the stores for the roots of the entries that have no record, such as
// the first release's. One that the catalogue has elsewhere, and whose root is here,
// has been moved or copied here. With thorough, a replica of the root counts too.
func (r *Repo) probe(ctx context.Context, l *ledger, thorough bool) error {
	if l.holders == 0 {
		return nil
	}
	explained := make(map[propolis.Reference]bool)
	var unrecorded []*item
	for _, it := range l.here {
		if explained[it.Reference] = true; !it.recorded {
			unrecorded = append(unrecorded, it)
		}
	}
	visitors := slices.DeleteFunc(slices.Clone(l.elsewhere), func(it *item) bool {
		return it.noted.Recorded || it.forgotten() || explained[it.Reference] || l.book.Pruned(it.ID()) || onSwarm(it.stores)
	})
	if err := r.findRoots(ctx, slices.Concat(unrecorded, visitors), thorough); err != nil {
		return err
	}

	isGone, moved := remembering(gone), make(map[*item]bool)
	for _, it := range visitors {
		if !it.found {
			continue
		}
		arrival := *it
		if arrival.stores, arrival.away = l.names, false; isGone(it.stores) {
			moved[it] = true
		} else {
			arrival.noted = nil // the catalogue goes on minding the original
		}
		l.here = append(l.here, &arrival)
	}
	l.elsewhere = slices.DeleteFunc(l.elsewhere, func(it *item) bool { return moved[it] })
	slices.SortFunc(l.here, (*item).compare)
	return nil
}

// findRoots sets found for the items whose root the stores can give.
func (r *Repo) findRoots(ctx context.Context, items []*item, thorough bool) error {
	if len(items) == 0 {
		return nil
	}
	roots := make([]chunk.Address, len(items))
	for i, it := range items {
		roots[i] = it.Reference.Address()
	}
	own := r.withoutForeigners(ctx)
	// An entry that cannot be asked for stays as the catalogue has it.
	_ = own.Get(ctx, roots, func(answers []store.Answer) {
		for _, a := range answers {
			items[a.Index].found = items[a.Index].found || a.Err == nil
		}
	})
	const workers = 8
	return parallel.Each(ctx, workers, items, func(ctx context.Context, it *item) error {
		if thorough && !it.found {
			file, err := propolis.Open(ctx, own, it.Reference)
			it.found = err == nil && file.Close() == nil
		}
		return nil
	})
}

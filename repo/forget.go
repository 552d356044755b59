package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/record"
)

// ForgetOptions say which versions of a name [Repo.Forget] takes. A name with
// several versions needs All or KeepLast.
type ForgetOptions struct {
	// All forgets every version.
	All bool
	// KeepLast, if above 0, keeps that many of the newest versions and forgets the rest.
	KeepLast int
	// Undo brings back what was forgotten: every version, for a name.
	Undo bool
	// Name, if set, limits a reference to its entry of this name. The same content
	// may be listed under other names too.
	Name *string
}

// Forget takes entries off the list, in every store that is up. It deletes no
// data, and can be undone until a prune does. Each target is a name or a reference,
// as for [Repo.Resolve]. Forget returns the entries that it changed, and changes
// none if any target is wrong.
func (r *Repo) Forget(ctx context.Context, opts ForgetOptions, targets ...string) (changed []Entry, err error) {
	switch {
	case opts.KeepLast < 0:
		return nil, usagef("cannot keep %d versions", opts.KeepLast)
	case opts.KeepLast > 0 && (opts.All || opts.Undo):
		return nil, usagef("--keep-last goes with neither --all nor --undo")
	}
	if _, err := r.load(ctx, false); err != nil { // which may need the passphrase
		return nil, err
	}
	err = r.update(ctx, record.SweepNothing, func(l *ledger) error {
		if err := r.probe(ctx, l, true); err != nil {
			return err
		}
		if gaps := slices.DeleteFunc(l.recordGaps(), func(err error) bool { return errors.Is(err, ErrLocked) }); len(gaps) > 0 && len(l.book.Records) == 0 {
			return errors.Join(gaps...)
		}
		if err := r.refuseSeparateStores(ctx, l); err != nil {
			return err
		}
		var chosen []*item
		for _, target := range targets {
			items, err := opts.choose(l, target)
			if err != nil {
				return err
			}
			chosen = append(chosen, items...)
		}
		slices.SortStableFunc(chosen, (*item).compare)
		chosen = slices.Compact(chosen)
		if err := r.reach(l, chosen); err != nil {
			return err
		}
		if absence := r.absence(ctx, l); opts.Undo && absence != nil && r.mayBePruning(ctx) {
			return fmt.Errorf("a prune may have told a store that this entry is gone for good, so undo needs every store: %w", absence)
		}
		if !opts.Undo && len(chosen) > 0 {
			if err := r.barFirstRelease(ctx); err != nil {
				return err
			}
		}
		changed = entriesOf(chosen, opts.Undo)
		for _, it := range chosen {
			it.forgets++
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return changed, nil
}

// choose returns the puts that a target means.
func (opts ForgetOptions) choose(l *ledger, target string) ([]*item, error) {
	m, err := l.match(target, opts.Undo)
	switch {
	case opts.Undo && errors.Is(err, ErrNoEntry):
		return nil, fmt.Errorf("%w that can be brought back: it was not forgotten, or a prune has removed it", err)
	case err != nil:
		return nil, err
	case m.path != "":
		return nil, usagef("only a whole entry can be forgotten, and not the path %q inside it", m.path)
	case !m.byName && opts.KeepLast > 0:
		return nil, usagef("--keep-last takes a name, and a reference has no versions")
	case !m.byName && opts.Name != nil:
		if m.items = slices.DeleteFunc(m.items, func(it *item) bool { return it.Name != *opts.Name }); len(m.items) == 0 {
			return nil, l.notListed(fmt.Sprintf("with that reference under the name %q", *opts.Name))
		}
		return m.items, nil
	case !m.byName || opts.All || opts.Undo:
		return m.items, nil
	}
	var newestFirst []propolis.Reference
	for _, it := range slices.Backward(m.items) {
		if !slices.Contains(newestFirst, it.Reference) {
			newestFirst = append(newestFirst, it.Reference)
		}
	}
	if opts.KeepLast == 0 && len(newestFirst) > 1 {
		return nil, usagef("%s has %d versions: give --all, --keep-last N, or the reference of one", m.items[0].Name, len(newestFirst))
	}
	kept := newestFirst[:min(opts.KeepLast, len(newestFirst))]
	return slices.DeleteFunc(m.items, func(it *item) bool { return slices.Contains(kept, it.Reference) }), nil
}

// reach makes sure that a change to the items gets to their stores, now or later.
func (r *Repo) reach(l *ledger, items []*item) error {
	isGone, waiting := remembering(gone), l.down != nil
	for _, it := range items {
		if it.away && !onSwarm(it.stores) && !isGone(it.stores) {
			return &ElsewhereError{Name: it.describe(), Stores: it.stores}
		}
		if it.forgotten() && !it.recorded && !it.found && it.noted.Recorded {
			return fmt.Errorf("%w here that has %s, and only its stores know whether a prune has removed it: %s", ErrNoStore, it.describe(), strings.Join(it.stores, ", "))
		}
		waiting = waiting || (!it.recorded && isGone(it.stores))
	}
	if waiting && len(items) > 0 {
		r.warn("a store is down; the next put or repair after it is back will bring its list up to date")
	}
	return nil
}

// An ElsewhereError says that an entry is in other stores than the open ones.
type ElsewhereError struct {
	Name   string
	Stores []string
}

// Error names the stores.
func (e *ElsewhereError) Error() string {
	return fmt.Sprintf("%s is not in these stores but in %s", e.Name, strings.Join(e.Stores, ", "))
}

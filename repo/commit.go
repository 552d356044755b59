package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/repo/internal/catalogue"
	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/repo/internal/record"
)

// update changes the list. It calls edit on the ledger as it is now, and makes the
// result durable: first in the stores, and then in the catalogue. It also gives each
// store the records that it lacks, and removes the damaged or unneeded records that
// clearing selects.
func (r *Repo) update(ctx context.Context, clearing record.Sweep, edit func(*ledger) error) error {
	ctx, held, unheld := r.holdIfThere(ctx)
	defer held.Abandon(ctx)
	select {
	case r.writing <- struct{}{}:
		defer func() { <-r.writing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	l, err := r.readLedger(ctx, clearing > record.SweepNothing)
	if err != nil {
		return err
	}
	if err := edit(l); err != nil {
		return err
	}

	records, marks, written := r.newLines(l)
	lines := slices.Concat(records, marks)
	if len(lines) > 0 {
		err = cmp.Or(unheld, held.OpenToPruning(ctx))
	}
	if err == nil {
		err = l.book.Mend(ctx, clearing, lines...)
	}
	if sweep.Full(err) && len(records) > 0 && len(marks) > 0 && !slices.ContainsFunc(written, (*item).needsRecord) {
		// Marks take no room. The records of old entries can wait until a prune has made some.
		written, err = nil, cmp.Or(unheld, l.book.Mend(ctx, record.SweepNothing, marks...))
	}
	if err == nil && len(lines) > 0 {
		err = held.Release(ctx)
	}
	for _, it := range written {
		it.recorded = it.recorded || err == nil
	}
	if err == nil {
		err = r.mendKeys(ctx, l, clearing)
	}
	// Even after a failure, for the catalogue may be all that holds a key.
	return errors.Join(err, r.updateCatalogue(l))
}

// newLines returns the record lines that the stores lack, and the items for which
// those lines are the first record. An item gets a record only if the stores hold its
// content.
func (r *Repo) newLines(l *ledger) (records, marks []record.Line, written []*item) {
	for _, it := range l.here {
		if l.holders == 0 || (!it.recorded && !it.found) {
			continue
		}
		id := it.ID()
		if !it.recorded || it.Revision > l.book.Records[id].Revision {
			line, err := r.encode(it.Record, l.book.SealedWith[id])
			if err != nil {
				r.warn("the stores get no record of %s, so keep its reference: %v", it.Reference.Address(), err)
				continue
			}
			records, written = append(records, line), append(written, it)
		}
		for n := l.book.Forgets(id) + 1; n <= it.forgets; n++ {
			marks = append(marks, it.Forget(n))
		}
	}
	for _, it := range l.pruned {
		if !l.book.Pruned(it.ID()) {
			marks = append(marks, it.Tombstone())
		}
	}
	return records, marks, written
}

// needsRecord reports whether an item's record says more than the catalogue had before.
func (it *item) needsRecord() bool {
	return it.recorded || it.noted == nil || it.noted == fresh || it.Revision > 0
}

// encode returns the line of a record. If that needs a key and none is given, it
// takes the user's.
func (r *Repo) encode(rec record.Record, key keys.Key) (_ record.Line, err error) {
	if rec.Reference.Encrypted() && key == (keys.Key{}) {
		if key, err = r.currentKey(); err != nil {
			return "", err
		}
	}
	return rec.Encode(key)
}

// updateCatalogue writes what has changed of the items that the catalogue has, or
// should have. Failing to is an error only if the stores do not know of the change.
func (r *Repo) updateCatalogue(l *ledger) error {
	var changes []catalogue.Change
	vital := false
	for _, it := range slices.Concat(l.here, l.elsewhere, l.pruned) {
		if it.noted == nil {
			continue
		}
		e := catalogue.Entry{
			Reference: it.Reference, Name: it.Name, Size: it.Size, Time: it.Time, Level: it.Level, Files: it.Files,
			Replicas: it.Replicas, Survive: it.Survive, Stores: it.stores, Recorded: it.recorded || it.noted.Recorded, Forgets: it.forgets,
		}
		switch old := it.noted; {
		case old == fresh:
			changes = append(changes, catalogue.Change{New: e})
		case e.Recorded != old.Recorded || e.Forgets != old.Forgets || !slices.Equal(e.Stores, old.Stores) || (!it.recorded && it.Revision > 0):
			changes = append(changes, catalogue.Change{Old: old, New: e})
			vital = vital || !it.recorded
		}
	}
	err := r.catalogue.Write(changes...)
	switch {
	case err == nil:
	case vital && len(l.pruned) == 0:
		return fmt.Errorf("write the catalogue: %w", err)
	case slices.ContainsFunc(l.here, func(it *item) bool { return it.noted == fresh && !it.recorded }):
		r.warn("the catalogue was not updated, so keep the reference yourself: %v", err)
	default:
		r.warn("the catalogue was not updated, but the stores have the record: %v", err)
	}
	return nil
}

// fresh stands in for the catalogue's entry of an item that it is about to get.
var fresh = new(catalogue.Entry)

// describe names an item without its key.
func (it *item) describe() string {
	if it.Name == "" {
		return it.Reference.Address().String()
	}
	return it.Name
}

func onSwarm(stores []string) bool {
	return len(stores) > 0 && !slices.ContainsFunc(stores, func(name string) bool { return !strings.HasPrefix(name, "bee:") })
}

// recordOldEntries gives the stores the records of what only the catalogue lists.
func (r *Repo) recordOldEntries(ctx context.Context) error {
	contents, _ := r.catalogue.Read() // whoever lists it tells of its faults
	if !slices.ContainsFunc(contents.Entries, func(e catalogue.Entry) bool { return !e.Recorded && e.Forgets == 0 && !onSwarm(e.Stores) }) {
		return nil
	}
	return r.update(ctx, record.SweepNothing, func(l *ledger) error { return r.probe(ctx, l, false) })
}

// markPruned says durably that the chunks of forgotten items may go. After that,
// nothing brings them back.
func (r *Repo) markPruned(ctx context.Context, ids map[record.ID]bool) error {
	return r.update(ctx, record.SweepNothing, func(l *ledger) error {
		for _, it := range l.here {
			if ids[it.ID()] && !it.forgotten() {
				return fmt.Errorf("%s was brought back meanwhile", it.describe())
			} else if ids[it.ID()] {
				l.pruned = append(l.pruned, it)
			}
		}
		l.here = slices.DeleteFunc(l.here, func(it *item) bool { return ids[it.ID()] })
		return nil
	})
}

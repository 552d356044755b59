package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/repo/internal/record"
)

// followMoves makes the catalogue follow the entries whose store has moved here, and
// whose old path has since been given to another store. An entry that is still at the
// old path too has been cloned, and the catalogue keeps pointing to the original.
func (r *Repo) followMoves(ctx context.Context, l *ledger) {
	unnoted := make(map[record.ID]*item)
	for _, it := range l.here {
		if it.recorded && it.noted == nil {
			unnoted[it.ID()] = it
		}
	}
	books := make(map[string]*record.Book)
	l.elsewhere = slices.DeleteFunc(l.elsewhere, func(it *item) bool {
		id, place := it.ID(), strings.Join(it.stores, "\x00")
		twin := unnoted[id]
		if twin == nil || !it.noted.Recorded {
			return false
		}
		book, read := books[place]
		if !read {
			book = r.recordsIn(ctx, it.stores)
			books[place] = book
		}
		if book == nil || book.Pruned(id) {
			return false
		} else if _, cloned := book.Records[id]; cloned {
			return false
		}
		twin.noted, twin.forgets = it.noted, max(twin.forgets, it.forgets)
		delete(unnoted, id)
		return true
	})
}

// recordsIn returns all the records of other stores, or nil if those are not folders
// or cannot be read in full.
func (r *Repo) recordsIn(ctx context.Context, names []string) *record.Book {
	locations, err := parseLocations(names, "")
	if err != nil || slices.ContainsFunc(locations, func(l location.Location) bool { return l.Dir() == "" }) {
		return nil
	}
	other, err := r.openOther(ctx, names)
	if err != nil {
		return nil
	}
	defer other.Close()
	l, err := other.readLedger(ctx, false)
	if err != nil || slices.ContainsFunc(l.recordGaps(), func(err error) bool { return !errors.Is(err, ErrLocked) }) {
		return nil
	}
	return l.book
}

// onlyCatalogued reports whether the subject is listed here only because the catalogue
// says so: a probe has found neither its record nor its root in the stores.
func (s subject) onlyCatalogued() bool {
	return len(s.items) > 0 && !slices.ContainsFunc(s.items, func(it *item) bool { return it.recorded || it.found })
}

// inAnotherStore reports whether the stores that the subject was put in seem to be
// others at the same paths. Those would have its record.
func (s subject) inAnotherStore(r *Repo) bool {
	return len(s.items) > 0 && r.locations != nil && !slices.ContainsFunc(s.items, func(it *item) bool {
		return it.recorded || it.noted == nil || (!it.noted.Recorded && !gone(r.names))
	})
}

func (r *Repo) errAnotherStore() error {
	return fmt.Errorf("%w here that has it: %s has neither its record nor its root, and may be another disk or an empty mount point",
		ErrNoStore, strings.Join(r.names, ", "))
}

// missesItsStore reports whether a reference is absent only because its stores are.
func (r *Repo) missesItsStore(ctx context.Context, ref propolis.Reference) bool {
	l, err := r.readLedger(ctx, false)
	if err != nil {
		return false
	}
	s := l.subjects()(ref)
	return s.inAnotherStore(r) && r.findRoots(ctx, s.items, true) == nil && s.onlyCatalogued()
}

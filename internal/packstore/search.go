package packstore

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/propolis-store/propolis/internal/packfile"
)

// A search looks up keys on behalf of one call.
type search struct {
	ctx     context.Context
	catalog *catalog
	open    []*openPack
	view    *view

	table   file // the one being read
	page    packfile.PageBuffer
	entries []packfile.Entry
}

// begin points the search at all that the store now holds.
func (q *search) begin(ctx context.Context, s *Store) (err error) {
	// In this order, a pack that is being committed is seen at least once.
	q.ctx, q.catalog, q.open = ctx, s.catalog, s.openPacks()
	q.table = file{ctx: ctx, read: s.backend.ReadTable}
	q.view, err = s.catalog.current(ctx)
	return err
}

// refresh takes in what other processes have stored, and reports whether there
// is anything new to search.
func (q *search) refresh() (bool, error) {
	v, err := q.catalog.fresh(q.ctx)
	if err != nil {
		return false, err
	}
	changed := !slices.Equal(v.sources, q.view.sources)
	q.view = v
	return changed, nil
}

// findAny appends the places that the first source to have key gives.
func (q *search) findAny(dst []place, key uint64) ([]place, error) { return q.find(dst, key, false) }

// findAll appends all the places of key, newest first. With an error, there may
// be more.
func (q *search) findAll(dst []place, key uint64) ([]place, error) {
	from := len(dst)
	dst, err := q.find(dst, key, true)
	slices.SortFunc(dst[from:], func(a, b place) int {
		return cmp.Or(b.pack.Compare(a.pack), cmp.Compare(b.offset, a.offset))
	})
	return dst[:from+len(slices.Compact(dst[from:]))], err
}

// errStale says that an index is damaged or gone, and the view must do without.
var errStale = errors.New("the store's index keeps changing; try again")

func (q *search) find(dst []place, key uint64, all bool) ([]place, error) {
	from := len(dst)
	for _, p := range q.open {
		dst = p.find(dst, key)
	}
	// Each round is rid of one bad index, so this is ample.
	for rounds := len(q.view.sources) + len(q.view.spare) + 3; all || len(dst) == from; rounds-- {
		var err error
		if dst, err = q.findInView(dst, key, all); !errors.Is(err, errStale) || rounds == 0 {
			return dst, err
		}
		v, err := q.catalog.relist(q.ctx)
		if err != nil {
			return dst, err
		}
		q.view = v
	}
	return dst, nil
}

func (q *search) findInView(dst []place, key uint64, all bool) (_ []place, failure error) {
	from, sources := len(dst), q.view.sources
	start := max(0, slices.Index(sources, q.catalog.recent.Load()))
	var asked *filter // most sources share one
	var maybe bool
	for _, part := range [][]*source{sources[start:], sources[:start]} {
		for _, src := range part {
			if f := src.filter.Load(); f != nil {
				if f != asked {
					asked, maybe = f, f.mayHold(key)
				}
				if !maybe {
					continue
				}
			}
			var err error
			if dst, err = q.findIn(dst, src, key); errors.Is(err, errStale) {
				return dst, err
			}
			if failure = cmp.Or(failure, err); len(dst) > from && !all {
				q.catalog.recent.Store(src)
				return dst, nil
			}
		}
	}
	return dst, failure
}

func (q *search) findIn(dst []place, src *source, key uint64) ([]place, error) {
	err := src.err
	q.entries = q.entries[:0]
	if err == nil && !src.damaged.Load() {
		q.table.name = src.file
		q.entries, err = src.table.Find(q.entries, &q.table, key, &q.page)
		if src.noteDamage(err) == nil && len(q.entries) == 0 {
			q.catalog.noteMiss(q.ctx, src)
		}
	}
	switch damaged := src.damaged.Load(); {
	case src.Kind == packfile.Index && (damaged || errors.Is(err, fs.ErrNotExist)):
		return dst, errStale
	case damaged:
		q.entries, err = q.catalog.salvager.find(q.ctx, q.entries[:0], src, key)
	}
	for _, e := range q.entries {
		dst = append(dst, place{src.packs()[e.Pack], e.Offset, e.Size})
	}
	if errors.Is(err, fs.ErrNotExist) {
		return dst, nil // the pack is gone, and its chunks with it
	}
	return dst, err
}

// openPack returns the pack with the given ID if it was open when the search began.
func (q *search) openPack(id packfile.ID) *openPack {
	for _, p := range q.open {
		if p.name.ID == id {
			return p
		}
	}
	return nil
}

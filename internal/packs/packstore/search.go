package packstore

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// A search looks up keys on behalf of one call.
type search struct {
	ctx    context.Context
	viewer *viewer
	open   []*sheaf
	// view moves on from first, which is the last that was searched in full, if an index fails.
	view, first *view
	// down is set once the backend as a whole has failed. It is not asked again
	// for every chunk.
	down error
	// sampling lets the search overlook a key, as [source.worthSearching] says.
	sampling bool

	table   file // the one being read
	page    packfile.PageBuffer
	entries []packfile.Entry
	// searched is the sources whose tables were read in vain for the last key.
	searched []*source
	// near is where among the nearby tables the last key was.
	near int
}

// begin points the search at all that the store now holds.
func (q *search) begin(ctx context.Context, s *Store) (err error) {
	// In this order, a pack that is being committed is seen at least once.
	q.ctx, q.viewer, q.open, q.down, q.sampling = ctx, s.viewer, s.openSheaves(), nil, false
	q.table = file{ctx: ctx, read: s.viewer.backend.ReadTable}
	q.view, err = s.viewer.current(ctx)
	q.first = q.view
	return err
}

// refresh takes in what other processes have stored, and reports whether there
// is anything new to search.
func (q *search) refresh() (bool, error) {
	if q.down != nil {
		return false, q.down
	}
	v, err := q.viewer.fresh(q.ctx)
	if err != nil {
		return false, err
	}
	changed := !slices.Equal(v.sources, q.first.sources)
	q.view, q.first = v, v
	return changed, nil
}

// again calls retry for as long as the store changes and retry reports that something
// is left to find. A prune may move a chunk just after a listing has shown its pack.
func (q *search) again(retry func() (left bool)) (unlisted error) {
	const attempts = 3
	for range attempts {
		if changed, err := q.refresh(); !changed || !retry() {
			return err
		}
	}
	return nil
}

// findAny appends the positions of key from the first table that has it.
func (q *search) findAny(dst []position, key uint64) ([]position, error) {
	from := len(dst)
	if dst = q.findOpen(dst, key); len(dst) > from {
		return dst, nil
	}
	if dst, q.near = q.viewer.nearby.find(dst, key, q.near); len(dst) > from {
		return dst, nil
	}
	dst, err := q.find(dst, key, false)
	if len(dst) > from {
		q.viewer.nearby.noteHit(q.ctx, slices.MinFunc(dst[from:], newestFirst).pack)
	}
	return dst, err
}

// findAll appends all the positions of key, newest first. With an error, there may
// be more.
func (q *search) findAll(dst []position, key uint64) ([]position, error) {
	from := len(dst)
	dst, err := q.find(q.findOpen(dst, key), key, true)
	slices.SortFunc(dst[from:], newestFirst)
	return dst[:from+len(slices.Compact(dst[from:]))], err
}

func newestFirst(a, b position) int {
	return cmp.Or(b.pack.Compare(a.pack), cmp.Compare(b.offset, a.offset))
}

func (q *search) findOpen(dst []position, key uint64) []position {
	for _, h := range q.open {
		dst = h.find(dst, key)
	}
	return dst
}

// errStale says that an index is damaged or gone, and the view must do without.
var errStale = errors.New("the store's index keeps changing; try again")

func (q *search) find(dst []position, key uint64, all bool) ([]position, error) {
	from := len(dst)
	// Each round is rid of one bad index, so this is ample.
	for rounds := len(q.view.sources) + len(q.view.spare) + 3; all || len(dst) == from; rounds-- {
		var err error
		if dst, err = q.findInView(dst, key, all); !errors.Is(err, errStale) || rounds == 0 {
			return dst, err
		}
		v, err := q.viewer.relist(q.ctx)
		if err != nil {
			q.down = err
			return dst, err
		}
		q.view = v
	}
	return dst, nil
}

func (q *search) findInView(dst []position, key uint64, all bool) (_ []position, failure error) {
	from, sources := len(dst), q.view.sources
	start := max(0, slices.Index(sources, q.viewer.recent.Load()))
	q.searched = q.searched[:0]
	for _, part := range [][]*source{sources[start:], sources[:start]} {
		for _, src := range part {
			if !src.worthSearching(key, q.sampling && !all) {
				continue
			}
			var err error
			if dst, err = q.findIn(dst, src, key); errors.Is(err, errStale) {
				return dst, err
			}
			if all && err == nil && src.resident.Load() == nil && !src.damaged.Load() {
				q.viewer.noteFullSearch(q.ctx, src)
			}
			if failure = cmp.Or(failure, err); len(dst) > from && !all {
				q.viewer.recent.Store(src)
				src.credit.Store(maxCredit)
				return dst, nil
			}
		}
	}
	// Only searches of every table count: reading a whole file needs no filter.
	for _, src := range q.searched {
		q.viewer.noteMiss(q.ctx, src)
	}
	return dst, failure
}

func (q *search) findIn(dst []position, src *source, key uint64) ([]position, error) {
	err := cmp.Or(q.down, src.err)
	if err != nil {
		return dst, err
	}
	if t := src.resident.Load(); t != nil && !src.damaged.Load() {
		return t.find(dst, key), nil
	}
	q.entries = q.entries[:0]
	if !src.damaged.Load() {
		q.table.name = src.file
		q.entries, err = src.table.Find(q.entries, &q.table, key, &q.page)
		if src.noteDamage(err) == nil && len(q.entries) == 0 {
			q.searched = append(q.searched, src)
		}
	}
	switch damaged := src.damaged.Load(); {
	case src.Kind == packfile.Index && (damaged || errors.Is(err, fs.ErrNotExist)):
		return dst, errStale
	case damaged:
		q.entries, err = q.viewer.salvager.find(q.ctx, q.entries[:0], src, key)
	}
	for _, e := range q.entries {
		dst = append(dst, position{src.packs()[e.Pack], e.Offset, e.Size})
	}
	return dst, q.noteFailure(err)
}

// noteFailure returns the error of a read, or nil if it only says that a pack is
// gone or cut short, and its chunks with it.
func (q *search) noteFailure(err error) error {
	switch {
	case err == nil, errors.Is(err, io.EOF), errors.Is(err, fs.ErrNotExist):
		return nil
	case !concernsOneFile(err):
		q.down = err
	}
	return err
}

// openPack returns the pack with the given ID if it was open when the search began.
func (q *search) openPack(id packfile.ID) *openPack {
	for _, h := range q.open {
		if p := h.pack(id.Lane()); p != nil && p.name.ID == id {
			return p
		}
	}
	return nil
}

package packstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// A position is where a record lies.
type position struct {
	pack   packfile.ID
	offset uint32
	size   uint16
}

func (p position) end() int64 { return int64(p.offset) + int64(p.size) }

func packName(id packfile.ID) string { return packfile.Name{ID: id, Kind: packfile.Pack}.String() }

// A source tells where records lie: it is an index, or a pack that none covers.
type source struct {
	packfile.Name
	file string
	size int64
	// table is nil if the end of the file is damaged or err is set.
	table *packfile.Table
	// err says why the file could not be opened.
	err error
	// damaged is set once any of the table has proved so. An index is then of no
	// more use, and a pack's entries come from its records.
	damaged atomic.Bool

	// misses counts fruitless searches since the last attempt to fill a filter.
	misses atomic.Int64
	// filter, if set, has all the source's keys that it samples, and maybe those
	// of others.
	filter atomic.Pointer[filter]
	// fullSearches counts towards loading the table, which is then resident.
	fullSearches atomic.Int64
	resident     atomic.Pointer[memTable]
	// credit pays for a put's searches for keys that the filter does not sample.
	credit atomic.Int64
	// unreadable is set once a merge has failed to read all of it.
	unreadable atomic.Bool
}

func newSource(name packfile.Name, table *packfile.Table) *source {
	return &source{Name: name, file: name.String(), table: table}
}

// openSource reads the end of a file. What goes wrong is left in the source.
func openSource(ctx context.Context, b Backend, read readFunc, name packfile.Name) *source {
	src := newSource(name, nil)
	var err error
	if src.size, err = b.Size(ctx, src.file); err == nil {
		src.table, err = packfile.ReadTable(file{ctx, read, src.file}, src.size, name.Kind)
	}
	switch {
	case errors.Is(err, packfile.ErrDamaged):
		src.damaged.Store(true)
	case errors.Is(err, packfile.ErrVersion):
		src.err = fmt.Errorf("%s: %w", src.file, err)
	default:
		src.err = err
	}
	return src
}

// stillCut reports whether src, just opened, is the same file without a sound end
// as old, which may be nil. What was salvaged from old then still holds.
func (src *source) stillCut(old *source) bool {
	return old != nil && old.err == nil && src.err == nil && src.table == nil && src.size == old.size
}

// cut returns how many of the source's packs, from the first, have no sound end.
func (src *source) cut() int {
	switch {
	case src.table != nil:
		return src.table.Cut
	case src.Kind == packfile.Pack:
		return 1
	}
	return 0
}

// entries returns the number of entries, or 0 if that is unknown.
func (src *source) entries() int64 {
	if src.table == nil {
		return 0
	}
	return src.table.Entries
}

// packs returns the packs that entries refer to by number.
func (src *source) packs() []packfile.ID {
	if src.Kind == packfile.Pack {
		return []packfile.ID{src.ID}
	}
	return src.table.Packs
}

// noteDamage marks the source if err says that it is damaged, and returns err.
func (src *source) noteDamage(err error) error {
	if errors.Is(err, packfile.ErrDamaged) {
		src.damaged.Store(true)
	}
	return err
}

// A cursor yields sorted entries, and then io.EOF.
type cursor interface {
	Next() (packfile.Entry, error)
}

type sliceCursor []packfile.Entry

func (c *sliceCursor) Next() (packfile.Entry, error) {
	if len(*c) == 0 {
		return packfile.Entry{}, io.EOF
	}
	e := (*c)[0]
	*c = (*c)[1:]
	return e, nil
}

// each calls visit for the rest of a cursor's entries.
func each(c cursor, visit func(packfile.Entry)) error {
	for {
		e, err := c.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		visit(e)
	}
}

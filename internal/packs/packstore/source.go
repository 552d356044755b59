package packstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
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
	// table is nil if the end of the file is damaged or err is set.
	table *packfile.Table
	// err says why the file could not be opened.
	err error
	// damaged is set once any of the table has proved so. An index is then of no
	// more use, and a pack's entries come from its records.
	damaged atomic.Bool

	// misses counts fruitless searches since the last attempt to fill a filter.
	misses atomic.Int64
	// filter, if set, has all the source's keys, and maybe those of others.
	filter atomic.Pointer[filter]
}

func newSource(name packfile.Name, table *packfile.Table) *source {
	return &source{Name: name, file: name.String(), table: table}
}

// openSource reads the end of a file. What goes wrong is left in the source.
func openSource(ctx context.Context, b Backend, read readFunc, name packfile.Name) *source {
	src := newSource(name, nil)
	size, err := b.Size(ctx, src.file)
	if err == nil {
		src.table, err = packfile.ReadTable(file{ctx, read, src.file}, size, name.Kind)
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

// A salvager derives the entries of packs whose tables are damaged. A reader may
// not write them down, so it keeps those last used in memory.
type salvager struct {
	backend Backend
	lock    lock
	recent  []salvage // most recently used last
}

type salvage struct {
	source  *source
	entries []packfile.Entry
}

// maxSalvaged is the number of entries kept, which take 6 MiB.
const maxSalvaged = 1 << 18

// entries returns the sorted entries of a pack's sound records.
func (s *salvager) entries(ctx context.Context, src *source) ([]packfile.Entry, error) {
	if err := s.lock.acquire(ctx); err != nil {
		return nil, err
	}
	defer s.lock.release()
	if i := slices.IndexFunc(s.recent, func(r salvage) bool { return r.source == src }); i >= 0 {
		found := s.recent[i]
		s.recent = append(slices.Delete(s.recent, i, i+1), found)
		return found.entries, nil
	}

	entries, err := packfile.Scan(file{ctx, s.backend.ReadAt, src.file})
	if err != nil {
		return nil, err
	}
	// A filter of its own spares most scans once the entries are forgotten.
	f := newFilter(len(entries) / 2)
	for _, e := range entries {
		f.add(e.Key)
	}
	src.filter.Store(f)

	s.recent = append(s.recent, salvage{src, entries})
	for i, total := len(s.recent)-1, 0; i >= 0; i-- {
		if total += len(s.recent[i].entries); total > maxSalvaged {
			s.recent = slices.Delete(s.recent, 0, i+1)
			break
		}
	}
	return entries, nil
}

// find appends the entries of a pack's sound records with the given key.
func (s *salvager) find(ctx context.Context, dst []packfile.Entry, src *source, key uint64) ([]packfile.Entry, error) {
	entries, err := s.entries(ctx, src)
	i := sort.Search(len(entries), func(i int) bool { return entries[i].Key >= key })
	for ; i < len(entries) && entries[i].Key == key; i++ {
		dst = append(dst, entries[i])
	}
	return dst, err
}

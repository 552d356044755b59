package packstore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sort"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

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
	// unread says that some sectors could not be read. They may have held more
	// records, and are tried again from the time of retry.
	unread error
	retry  time.Time
}

// maxSalvaged is the number of entries kept, which take 7 MiB: those of a sheaf.
const maxSalvaged = maxSheafRecords + packfile.MaxRecords

// entries returns the sorted entries of a pack's sound records. With an error
// that matches [ErrBadSectors], they are those that could be read.
func (s *salvager) entries(ctx context.Context, src *source) ([]packfile.Entry, error) {
	if err := s.lock.acquire(ctx); err != nil {
		return nil, err
	}
	defer s.lock.release()
	if i := slices.IndexFunc(s.recent, func(r salvage) bool { return r.source == src }); i >= 0 {
		found := s.recent[i]
		if s.recent = slices.Delete(s.recent, i, i+1); found.unread == nil || time.Now().Before(found.retry) {
			s.recent = append(s.recent, found)
			return found.entries, found.unread
		}
	}

	start := time.Now()
	entries, err := scanPack(ctx, s.backend, src.file)
	switch {
	case err == nil:
		// A filter of its own spares most scans once the entries are forgotten.
		f := newFilter(len(entries)/2, 0)
		for _, e := range entries {
			f.add(e.Key)
		}
		src.filter.Store(f)
	case !errors.Is(err, ErrBadSectors):
		return nil, err
	}

	// Sectors that stay bad then cost a reader a tenth of its time.
	const restPerScan = 10
	s.recent = append(s.recent, salvage{src, entries, err, time.Now().Add(restPerScan * time.Since(start))})
	for i, total := len(s.recent)-1, 0; i >= 0; i-- {
		if total += len(s.recent[i].entries); total > maxSalvaged {
			s.recent = slices.Delete(s.recent, 0, i+1)
			break
		}
	}
	return entries, err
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

// scanPack derives a pack's entries from its records. It reads on past bad
// sectors, and then returns both the entries and their error.
func scanPack(ctx context.Context, b Backend, name string) ([]packfile.Entry, error) {
	var unread error
	entries, err := packfile.Scan(file{ctx, func(ctx context.Context, name string, p []byte, offset int64) (int, error) {
		n, err := b.ReadAt(ctx, name, p, offset)
		if errors.Is(err, ErrBadSectors) {
			unread, err = err, nil
		}
		return n, err
	}, name})
	return entries, cmp.Or(err, unread)
}

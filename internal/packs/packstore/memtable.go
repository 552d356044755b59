package packstore

import (
	"context"
	"math"
	"math/bits"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// A memTable is the table of a pack or an index, held in memory.
type memTable struct {
	packs   []packfile.ID
	entries []memEntry
	// starts gives, for the first bits of a key, the first entry with those or greater.
	starts []uint32
	shift  int
}

// A memEntry is a [packfile.Entry] in two thirds of the space.
type memEntry struct {
	key        uint64
	offset     uint32
	size, pack uint16
}

// loadMemTable reads the table of a source that has at most 2¹⁶ packs.
func loadMemTable(ctx context.Context, b Backend, src *source) (*memTable, error) {
	if src.table == nil {
		return nil, packfile.ErrDamaged
	}
	width := bits.Len64(uint64(src.entries()) / 4)
	t := &memTable{packs: src.packs(), entries: make([]memEntry, 0, src.entries()), starts: make([]uint32, 1<<width+1), shift: 64 - width}
	err := each(src.table.Cursor(file{ctx, b.ReadTable, src.file}), func(e packfile.Entry) {
		t.entries = append(t.entries, memEntry{e.Key, e.Offset, e.Size, uint16(e.Pack)})
		t.starts[e.Key>>t.shift+1]++
	})
	for i := range t.starts[1:] {
		t.starts[i+1] += t.starts[i]
	}
	return t, err
}

// find appends the positions of key, up to the same limit as a search of the file.
func (t *memTable) find(dst []position, key uint64) []position {
	bucket, limit := key>>t.shift, len(dst)+packfile.MaxCopies
	for _, e := range t.entries[t.starts[bucket]:t.starts[bucket+1]] {
		if e.key == key && len(dst) < limit {
			dst = append(dst, position{t.packs[e.pack], e.offset, e.size})
		}
	}
	return dst
}

const (
	// maxResident entries, of all the sources together, take 5 MiB.
	maxResident = 1 << 18
	// A source is loaded after freeSearches, and one more for each entriesPerSearch
	// that it has. By then they have cost about as much as the loading will.
	freeSearches, entriesPerSearch = 64, 256
)

// noteFullSearch counts a search for all the copies of a key that had to read src,
// and loads its table if that is due and there is room. Each small file of a folder
// takes such a search, which the nearby tables cannot answer.
func (c *viewer) noteFullSearch(ctx context.Context, src *source) {
	if src.fullSearches.Add(1) < freeSearches+src.entries()/entriesPerSearch || !c.filling.tryAcquire() {
		return
	}
	defer c.filling.release()
	src.fullSearches.Store(0)
	entries := src.entries()
	for _, other := range c.view.Load().sources {
		if other.resident.Load() != nil {
			entries += other.entries()
		}
	}
	if entries > maxResident || len(src.packs()) > math.MaxUint16 || src.resident.Load() != nil {
		return
	}
	if t, err := loadMemTable(ctx, c.backend, src); src.noteDamage(err) == nil {
		src.resident.Store(t)
	}
}

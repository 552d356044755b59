package packstore

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

const (
	// hitsToLoad lookups that end in one pack earn it the reading of its table.
	// One that was dropped, or could not be read, needs hitsToReload.
	hitsToLoad, hitsToReload = 6, 128
	// The tables kept are those of two full sheaves, and take 10 MiB.
	maxNearbyTables, maxNearbyEntries = 64, 2*maxSheafRecords + packfile.MaxRecords
	maxCountedPacks                   = 4096
)

// nearby keeps in memory the tables of the packs that are being read. Chunks
// that are asked for together were mostly put together, so a long read makes only
// a few lookups in each pack. It only ever adds to what a search can find.
type nearby struct {
	backend Backend
	tables  atomic.Pointer[[]*memTable] // oldest first; replaced and never changed
	loading lock

	mu sync.Mutex
	// hitsLeft counts down to the loading of each pack's table.
	hitsLeft map[packfile.ID]int
}

func (n *nearby) loaded() []*memTable {
	if tables := n.tables.Load(); tables != nil {
		return *tables
	}
	return nil
}

// find appends the positions of key from the first table that has it. It starts
// with table number first, and returns the number to start with next time.
func (n *nearby) find(dst []position, key uint64, first int) ([]position, int) {
	from, tables := len(dst), n.loaded()
	for i := range tables {
		number := (first + i) % len(tables)
		if dst = tables[number].find(dst, key); len(dst) > from {
			return dst, number
		}
	}
	return dst, first
}

// noteHit counts a lookup that ended in a pack, and loads its table if that is
// due. Others who want the same table meanwhile wait for it.
func (n *nearby) noteHit(ctx context.Context, id packfile.ID) {
	if n.count(id, 1) > 0 || n.loading.acquire(ctx) != nil {
		return
	}
	defer n.loading.release()
	if n.count(id, 0) > 0 {
		return
	}
	t, err := loadMemTable(ctx, n.backend, openSource(ctx, n.backend, n.backend.ReadTable, packfile.Name{ID: id, Kind: packfile.Pack}))
	if err != nil && ctx.Err() != nil {
		return // which says nothing of the pack, so the next hit tries again
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.hitsLeft[id] = hitsToReload; err != nil {
		return // the usual lookups do without the table, or say what is wrong
	}
	tables := append(slices.Clip(n.loaded()), t)
	for i, entries := len(tables)-1, 0; i >= 0; i-- {
		if entries += len(tables[i].entries); entries > maxNearbyEntries || len(tables)-i > maxNearbyTables {
			tables = slices.Clone(tables[i+1:])
			break
		}
	}
	n.tables.Store(&tables)
}

// count takes hits off what a pack still needs, and returns the rest.
func (n *nearby) count(id packfile.ID, hits int) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	left, counted := n.hitsLeft[id]
	if !counted {
		if left = hitsToLoad; n.hitsLeft == nil || len(n.hitsLeft) >= maxCountedPacks {
			n.hitsLeft = make(map[packfile.ID]int)
		}
	}
	n.hitsLeft[id] = left - hits
	return left - hits
}

// drop forgets the table of a pack that is no longer as it says.
func (n *nearby) drop(id packfile.ID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	tables := slices.DeleteFunc(slices.Clone(n.loaded()), func(t *memTable) bool { return t.packs[0] == id })
	n.tables.Store(&tables)
}

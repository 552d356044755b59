package packstore

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// Has implements [store.Prober]. It goes by the tables and the packs' sizes.
func (s *Store) Has(ctx context.Context, addrs []chunk.Address) ([]bool, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	p := &probe{sizes: make(map[packfile.ID]int64), recent: &s.probed, tablesLeft: min(1, len(addrs)/manyAddresses)}
	if err := p.begin(ctx, s); err != nil {
		return nil, err
	}
	held := make([]bool, len(addrs))
	all, err := p.fill(held, addrs)
	if all || err != nil {
		return held, err
	}
	changed, err := p.refresh()
	if changed {
		_, err = p.fill(held, addrs)
	}
	return held, err
}

// A probe is a search that trusts a position if its pack is there and long enough.
type probe struct {
	search
	sizes     map[packfile.ID]int64
	positions []position

	recent     *recentKeys
	near       []uint64 // the keys of the pack that had the last one
	tablesLeft int
}

// fill sets those of held that it can, and reports whether that is all of them.
func (p *probe) fill(held []bool, addrs []chunk.Address) (all bool, err error) {
	all = true
	for i, addr := range addrs {
		if !held[i] {
			if held[i], err = p.has(packfile.Key(addr)); err != nil {
				return false, err
			}
			all = all && held[i]
		}
	}
	return all, nil
}

func (p *probe) has(key uint64) (held bool, err error) {
	if _, found := slices.BinarySearch(p.near, key); found {
		return true, nil
	}
	if p.positions, err = p.findAny(p.positions[:0], key); len(p.positions) == 0 {
		return false, err
	}
	if held, _ := p.anyThere(); held {
		return true, nil
	}
	var unsearched error
	p.positions, unsearched = p.findAll(p.positions[:0], key)
	if held, err = p.anyThere(); held {
		return true, nil
	}
	return false, errors.Join(err, unsearched)
}

func (p *probe) anyThere() (bool, error) {
	for _, at := range p.positions {
		if p.openPack(at.pack) != nil {
			return true, nil
		}
		size, known := p.sizes[at.pack]
		if !known {
			var err error
			if size, err = p.viewer.backend.Size(p.ctx, packName(at.pack)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return false, err
			}
			p.sizes[at.pack] = size
		}
		if at.end() <= size {
			p.moveTo(at.pack)
			return true, nil
		}
	}
	return false, nil
}

// Chunks that are asked for together were mostly put together. So a probe for many
// reads the whole table of the pack that it finds one in, and looks there first.
const (
	// manyAddresses earn a probe the reading of one table.
	manyAddresses = 32
	// keptTables take 1 MiB.
	keptTables = 4
)

// A packKeys is the sorted keys of a pack of some size, or none if its table is damaged.
type packKeys struct {
	id   packfile.ID
	size int64
	keys []uint64
}

// recentKeys are those of the packs last probed, oldest first.
type recentKeys struct {
	mu    sync.Mutex
	packs []packKeys
}

// moveTo has the probe look first in a pack that it has just found a key in.
func (p *probe) moveTo(id packfile.ID) {
	r, size := p.recent, p.sizes[id]
	r.mu.Lock()
	i := slices.IndexFunc(r.packs, func(k packKeys) bool { return k.id == id && k.size == size })
	if i >= 0 {
		p.near = r.packs[i].keys
	}
	r.mu.Unlock()
	if i >= 0 || p.tablesLeft == 0 {
		return
	}

	p.tablesLeft--
	var keys []uint64
	pack := file{p.ctx, p.viewer.backend.ReadTable, packName(id)}
	table, err := packfile.ReadTable(pack, size, packfile.Pack)
	if err == nil {
		keys = make([]uint64, 0, table.Entries)
		err = each(table.Cursor(pack), func(e packfile.Entry) { keys = append(keys, e.Key) })
	}
	if err != nil {
		keys = nil // the usual lookups do without the table, or say what is wrong
	}
	p.near = keys
	r.mu.Lock()
	defer r.mu.Unlock()
	r.packs = append(r.packs[max(0, len(r.packs)+1-keptTables):], packKeys{id, size, keys})
}

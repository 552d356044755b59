package packstore

import (
	"context"
	"iter"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/store"
)

const (
	// maxSheafRecords bounds a sheaf's memory. Full packs in every lane have fewer.
	maxSheafRecords = 1 << 18
	// parallelCommits is how many packs are synced or uploaded at once.
	parallelCommits = 8
)

// A sheaf is the packs that fill side by side, at most one in each lane. When one
// is full, all are committed. One goroutine at a time may add to it.
type sheaf struct {
	backend  Backend
	packSize int64

	// mu guards the packs' entries too. The goroutine that adds reads without it.
	mu      sync.RWMutex
	packs   [store.Lanes + 1]*openPack
	records int
	// slots is a hash table of all the records, with linear probing. It is at most
	// half full.
	slots []slot

	committing lock
	committed  bool // under committing
}

// A slot names a record of a sheaf, or is zero. It has some bits of the key, so
// that most other keys are told apart without a look at the entry.
type slot uint32

const (
	slotLaneShift = 16 // below it, the position among the pack's entries, plus one
	slotTagShift  = slotLaneShift + 5
)

func newSlot(key uint64, lane, number int) slot {
	return slotTag(key)<<slotTagShift | slot(lane<<slotLaneShift|(number+1))
}

func slotTag(key uint64) slot { return slot(key>>32) >> slotTagShift }
func (s slot) lane() int      { return int(s&(1<<slotTagShift-1)) >> slotLaneShift }
func (s slot) number() int    { return int(uint16(s)) - 1 }

func newSheaf(b Backend, packSize int64) *sheaf {
	return &sheaf{backend: b, packSize: packSize, slots: make([]slot, 64), committing: newLock()}
}

// matches yields the records with the given key.
func (h *sheaf) matches(key uint64) iter.Seq2[*openPack, packfile.Entry] {
	return func(yield func(*openPack, packfile.Entry) bool) {
		mask := uint64(len(h.slots) - 1)
		for i := key & mask; h.slots[i] != 0; i = (i + 1) & mask {
			if s := h.slots[i]; s>>slotTagShift == slotTag(key) {
				p := h.packs[s.lane()]
				if e := p.entries[s.number()]; e.Key == key && !yield(p, e) {
					return
				}
			}
		}
	}
}

func (h *sheaf) insert(key uint64, lane, number int) {
	mask := uint64(len(h.slots) - 1)
	i := key & mask
	for h.slots[i] != 0 {
		i = (i + 1) & mask
	}
	h.slots[i] = newSlot(key, lane, number)
}

// find appends the positions of the records with the given key.
func (h *sheaf) find(dst []position, key uint64) []position {
	h.mu.RLock()
	defer h.mu.RUnlock()
	for p, e := range h.matches(key) {
		dst = append(dst, position{p.name.ID, e.Offset, e.Size})
	}
	return dst
}

// screen clears the absent mark of the wants whose keys the sheaf has.
func (h *sheaf) screen(wants []want) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	for i := range wants {
		for range h.matches(packfile.Key(wants[i].address)) {
			wants[i].absent = false
		}
	}
}

// pack returns the pack of a lane, or nil.
func (h *sheaf) pack(lane int) *openPack {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.packs[lane]
}

// add appends a chunk to the pack of a lane, unless the sheaf is full. After an
// error the sheaf holds what it held before.
func (h *sheaf) add(ctx context.Context, c chunk.Chunk, lane int) (added bool, err error) {
	p := h.packs[lane]
	if p == nil {
		p = newOpenPack(h.backend, lane)
	}
	r := packfile.NewRecord(c, p.size())
	for other, e := range h.matches(packfile.Key(c.Address)) {
		if other == p && p.holdsAt(ctx, e, r) {
			return true, nil // it was put twice at once
		}
	}
	if r.Offset+int64(r.Size()) > h.packSize || len(p.entries) == packfile.MaxRecords || h.records == maxSheafRecords {
		return false, nil
	}
	if err := p.append(r); err != nil {
		return false, err
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	if h.records++; 2*h.records > len(h.slots) {
		h.grow()
	}
	h.packs[lane], p.entries = p, append(p.entries, r.Entry())
	h.insert(packfile.Key(c.Address), lane, len(p.entries)-1)
	return true, nil
}

func (h *sheaf) grow() {
	h.slots = make([]slot, min(4*len(h.slots), 2*maxSheafRecords))
	for _, p := range h.begun() {
		for number, e := range p.entries {
			h.insert(e.Key, p.name.ID.Lane(), number)
		}
	}
}

// begun returns the packs that have records.
func (h *sheaf) begun() (packs []*openPack) {
	for _, p := range h.packs {
		if p != nil {
			packs = append(packs, p)
		}
	}
	return packs
}

// publish commits the packs that are not yet committed, and returns all of them.
// The caller holds committing, and the sheaf takes no more records.
func (h *sheaf) publish(ctx context.Context) ([]*openPack, error) {
	packs := h.begun()
	// One failure does not stop the others: a put that is run again builds on them.
	var commits errgroup.Group
	commits.SetLimit(parallelCommits)
	for _, p := range packs {
		if p.table == nil {
			commits.Go(func() error { return p.publish(ctx) })
		}
	}
	return packs, commits.Wait()
}

func (h *sheaf) close() {
	for _, p := range h.begun() {
		p.close()
	}
}

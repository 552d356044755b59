package packstore

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// An openPack is a pack that this process has begun and not yet committed.
type openPack struct {
	name    packfile.Name
	backend Backend

	mu      sync.RWMutex
	draft   Draft // nil once closed
	end     int64 // of the records
	entries []packfile.Entry
	// slots is a hash table with linear probing, of positions in entries plus one.
	slots [2 * packfile.MaxRecords]uint16

	committing lock
	attempted  bool // under committing
	committed  bool // under committing
}

func newOpenPack(b Backend) (*openPack, error) {
	draft, err := newDraft(b, packfile.Pack)
	if err != nil {
		return nil, err
	}
	return &openPack{
		name:    packfile.Name{ID: packfile.NewID(), Kind: packfile.Pack},
		backend: b, draft: draft, end: int64(packfile.StampSize), committing: newLock(),
	}, nil
}

// newDraft starts a file with its stamp.
func newDraft(b Backend, kind packfile.Kind) (Draft, error) {
	draft, err := b.Create()
	if err != nil {
		return nil, err
	}
	if _, err := draft.WriteAt(packfile.AppendStamp(nil, kind), 0); err != nil {
		draft.Close()
		return nil, err
	}
	return draft, nil
}

// find appends the positions of the records with the given key.
func (p *openPack) find(dst []position, key uint64) []position {
	p.mu.RLock()
	defer p.mu.RUnlock()
	for slot := uint16(key); p.slots[slot] != 0; slot++ {
		if e := p.entries[p.slots[slot]-1]; e.Key == key {
			dst = append(dst, position{p.name.ID, e.Offset, e.Size})
		}
	}
	return dst
}

// screen clears the absent mark of the wants whose keys the pack has.
func (p *openPack) screen(wants []want) {
	p.mu.RLock()
	defer p.mu.RUnlock()
	for i := range wants {
		key := packfile.Key(wants[i].address)
		for slot := uint16(key); p.slots[slot] != 0; slot++ {
			if p.entries[p.slots[slot]-1].Key == key {
				wants[i].absent = false
			}
		}
	}
}

// readAt reads from the pack, even if it has been committed meanwhile.
func (p *openPack) readAt(ctx context.Context, b []byte, offset int64) (int, error) {
	p.mu.RLock()
	if p.draft == nil {
		p.mu.RUnlock()
		return p.backend.ReadAt(ctx, p.name.String(), b, offset)
	}
	defer p.mu.RUnlock()
	return p.draft.ReadAt(b, offset)
}

// add writes, with one call, as many of chunks as fit in buf and below limit.
// It returns how many it has dealt with, which is none if the pack is full.
// After an error the pack is as it was.
func (p *openPack) add(chunks []chunk.Chunk, buf []byte, limit int64) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before, done := len(p.entries), 0
	if cap(p.entries)-before < len(chunks) {
		p.entries = slices.Grow(p.entries, max(len(chunks), min(3*before, packfile.MaxRecords-before)))
	}
	for _, c := range chunks {
		r := packfile.NewRecord(c, p.end+int64(len(buf)))
		if len(buf)+r.Size() > cap(buf) || r.Offset+int64(r.Size()) > limit || len(p.entries) == packfile.MaxRecords {
			break
		}
		if slot, held := p.slotFor(r, buf); !held {
			buf = r.Append(buf)
			p.entries = append(p.entries, r.Entry())
			p.slots[slot] = uint16(len(p.entries))
		}
		done++
	}
	if _, err := p.draft.WriteAt(buf, p.end); err != nil {
		p.entries = p.entries[:before]
		for slot, n := range p.slots[:] {
			if int(n) > before {
				p.slots[slot] = 0
			}
		}
		return 0, err
	}
	p.end += int64(len(buf))
	return done, nil
}

// slotFor returns a free slot for r, unless the pack or the records staged for
// it hold the same chunk. That happens when it is put twice at once.
func (p *openPack) slotFor(r packfile.Record, staged []byte) (slot uint16, held bool) {
	key := packfile.Key(r.Address)
	for slot = uint16(key); p.slots[slot] != 0; slot++ {
		e := p.entries[p.slots[slot]-1]
		if e.Key != key {
			continue
		}
		b, offset := make([]byte, e.Size), int64(e.Offset)
		if offset >= p.end {
			copy(b, staged[offset-p.end:])
		} else if _, err := p.draft.ReadAt(b, offset); err != nil {
			continue
		}
		old, ok := packfile.ParseRecord(b, offset)
		if ok && old.Address == r.Address && old.Length == r.Length && bytes.Equal(old.Stored, r.Stored) {
			return 0, true
		}
	}
	return slot, false
}

// publish ends the pack with its table and commits it. The caller holds
// committing, and the pack takes no more records.
func (p *openPack) publish(ctx context.Context) (*packfile.Table, error) {
	if p.attempted {
		if err := p.redraft(); err != nil {
			return nil, err
		}
	}
	p.attempted = true
	w := packfile.NewTableWriter(p.draft, p.end, nil)
	for _, e := range packfile.Sorted(p.entries) {
		if err := w.Add(e); err != nil {
			return nil, err
		}
	}
	table, size, err := w.Finish()
	if err != nil {
		return nil, err
	}
	return table, p.draft.Commit(ctx, p.name.String(), size)
}

var errDraftLost = errors.New("the disk lost chunks that were waiting to be stored; check the disk, then start again")

// redraft moves the records to a new draft, verifying each. After a failed
// sync, a system may drop the unwritten pages and report the next as a success.
func (p *openPack) redraft() error {
	fresh, err := newDraft(p.backend, packfile.Pack)
	if err != nil {
		return err
	}
	if err := p.copyRecords(fresh); err != nil {
		fresh.Close()
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.draft.Close()
	p.draft = fresh
	return nil
}

func (p *openPack) copyRecords(to Draft) error {
	buf := make([]byte, bufferSize)
	for batch := range slices.Chunk(p.entries, bufferSize/packfile.MaxRecordSize) {
		first, last := batch[0], batch[len(batch)-1]
		b := buf[:last.Offset+uint32(last.Size)-first.Offset]
		n, err := p.draft.ReadAt(b, int64(first.Offset))
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		for _, e := range batch {
			if _, ok := packfile.ParseRecord(b[min(n, int(e.Offset-first.Offset)):n], int64(e.Offset)); !ok {
				return errDraftLost
			}
		}
		if _, err := to.WriteAt(b, int64(first.Offset)); err != nil {
			return err
		}
	}
	return nil
}

func (p *openPack) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.draft != nil {
		p.draft.Close()
		p.draft = nil
	}
}

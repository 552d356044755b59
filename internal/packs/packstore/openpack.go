package packstore

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// writeSize is how much of a pack is written to its draft at a time.
const writeSize = 256 << 10

// An openPack is a pack that this process has begun and not yet committed.
type openPack struct {
	name    packfile.Name
	backend Backend
	entries []packfile.Entry // guarded by its sheaf

	// mu guards the bytes. The goroutine that adds or commits reads without it.
	mu      sync.RWMutex
	draft   Draft  // nil before the first write
	written int64  // bytes in the draft
	pending []byte // the bytes after those
	closed  bool

	attempted bool            // a commit has been tried
	table     *packfile.Table // set once one has succeeded
}

func newOpenPack(b Backend, lane int) *openPack {
	return &openPack{
		name:    packfile.Name{ID: packfile.NewPackID(lane), Kind: packfile.Pack},
		backend: b, pending: packfile.Stamp{Kind: packfile.Pack, Lane: lane}.Append(nil),
	}
}

// size returns the offset at which the records end.
func (p *openPack) size() int64 { return p.written + int64(len(p.pending)) }

// append adds a record, whose offset is the pack's size.
func (p *openPack) append(r packfile.Record) error {
	if len(p.pending) >= writeSize {
		if err := p.spill(writeSize); err != nil {
			return err
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if size := len(p.pending) + r.Size(); size > cap(p.pending) {
		p.pending = append(make([]byte, 0, min(4*size, writeSize+packfile.MaxRecordSize)), p.pending...)
	}
	p.pending = r.Append(p.pending)
	return nil
}

// spill moves the first n pending bytes to the draft.
func (p *openPack) spill(n int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.draft == nil {
		draft, err := p.backend.Create()
		if err != nil {
			return err
		}
		p.draft = draft
	}
	if _, err := p.draft.WriteAt(p.pending[:n], p.written); err != nil {
		return err
	}
	p.written, p.pending = p.written+int64(n), p.pending[:copy(p.pending, p.pending[n:])]
	return nil
}

// readAt reads records from the pack, even if it has been committed meanwhile.
func (p *openPack) readAt(ctx context.Context, b []byte, offset int64) (n int, err error) {
	p.mu.RLock()
	if p.closed {
		p.mu.RUnlock()
		return p.backend.ReadAt(ctx, p.name.String(), b, offset)
	}
	defer p.mu.RUnlock()
	if offset < p.written {
		if n, err = p.draft.ReadAt(b[:min(int64(len(b)), p.written-offset)], offset); err != nil || n == len(b) {
			return n, err
		}
	}
	if n += copy(b[n:], p.pending[min(offset+int64(n), p.size())-p.written:]); n < len(b) {
		return n, io.EOF
	}
	return n, nil
}

// holdsAt reports whether the record of an entry is of the same chunk as r.
func (p *openPack) holdsAt(ctx context.Context, e packfile.Entry, r packfile.Record) bool {
	b := make([]byte, e.Size)
	n, _ := p.readAt(ctx, b, int64(e.Offset)) // what cannot be read is stored again
	old, ok := packfile.ParseRecord(b[:n], int64(e.Offset))
	return ok && old.Address == r.Address && old.Length == r.Length && bytes.Equal(old.Stored, r.Stored)
}

// publish ends the pack with its table and commits it. The pack takes no more
// records.
func (p *openPack) publish(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var err error
	if p.attempted {
		err = p.redraft(ctx)
	} else {
		err = p.spill(len(p.pending))
	}
	if p.attempted = true; err != nil {
		return err
	}
	w := packfile.NewPackTableWriter(p.draft, tableStart(p.size(), len(p.entries)), p.name.ID.Lane())
	for _, e := range packfile.Sorted(p.entries) {
		if err := w.Add(e); err != nil {
			return err
		}
	}
	table, size, err := w.Finish()
	if err != nil {
		return err
	}
	if err := p.draft.Commit(ctx, p.name.String(), size); err != nil {
		return err
	}
	p.table = table
	p.close()
	return nil
}

// tableStart leaves a gap after the records if the table is short. The last records
// of a put's packs are the copies of its root, and without it, harm to the last
// sector of each file would take them all.
func tableStart(recordsEnd int64, records int) int64 {
	const sector, mostWasted = 4096, 64 // one part in so many
	return recordsEnd + max(0, min(sector, recordsEnd/mostWasted)-int64(records)*packfile.EntrySize)
}

// publishedSize returns the size of a pack whose records take so many bytes with their entries.
func publishedSize(records int, bytes int64) int64 {
	if records == 0 {
		return 0
	}
	recordsEnd := int64(packfile.StampSize) + bytes - int64(records)*packfile.EntrySize
	return tableStart(recordsEnd, records) + packfile.PackTableSize(records)
}

var errDraftLost = errors.New("the disk lost chunks that were waiting to be stored; check the disk, then start again")

// redraft moves the records to a new draft, verifying each. After a failed
// sync, a system may drop the unwritten pages and report the next as a success.
func (p *openPack) redraft(ctx context.Context) error {
	fresh, err := p.backend.Create()
	if err != nil {
		return err
	}
	if err := p.copyRecords(ctx, fresh); err != nil {
		fresh.Close()
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.draft != nil {
		p.draft.Close()
	}
	p.draft, p.written, p.pending = fresh, p.size(), nil
	return nil
}

func (p *openPack) copyRecords(ctx context.Context, to Draft) error {
	if _, err := to.WriteAt(packfile.Stamp{Kind: packfile.Pack, Lane: p.name.ID.Lane()}.Append(nil), 0); err != nil {
		return err
	}
	buf := make([]byte, min(p.size(), bufferSize))
	for batch := range slices.Chunk(p.entries, batchSize) {
		first, last := batch[0], batch[len(batch)-1]
		b := buf[:last.Offset+uint32(last.Size)-first.Offset]
		n, err := p.readAt(ctx, b, int64(first.Offset))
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
	}
	p.draft, p.pending, p.closed = nil, nil, true
}

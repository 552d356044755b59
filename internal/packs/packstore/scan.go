package packstore

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// Scan implements [store.Scanner]. It reads each pack from start to end, and
// needs no table.
func (s *Store) Scan(ctx context.Context, visit func(chunk.Chunk) error) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	r := newRecordReader(s.backend)
	seen := make(map[packfile.ID]bool)
	// A pack that has gone was pruned, and its chunks may be in a newer one.
	for again := true; again; {
		v, err := s.viewer.relist(ctx)
		if err != nil {
			return err
		}
		again = false
		for _, id := range v.packs {
			if seen[id] {
				continue
			}
			seen[id] = true
			var refusal error
			err := r.each(ctx, id, func(record packfile.Record) error {
				refusal = visit(r.chunk(record))
				return refusal
			})
			if refusal == nil && errors.Is(err, fs.ErrNotExist) {
				again = true
			} else if err != nil {
				return err
			}
		}
	}
	return nil
}

// A recordReader reads packs in order, through one buffer.
type recordReader struct {
	backend Backend
	window  []byte
	padded  [chunk.MaxSingleOwnerSize]byte
}

func newRecordReader(b Backend) *recordReader {
	return &recordReader{backend: b, window: make([]byte, 1<<20)}
}

// each calls visit for every sound record of a pack.
func (r *recordReader) each(ctx context.Context, id packfile.ID, visit func(packfile.Record) error) error {
	return r.eachIn(ctx, packName(id), visit)
}

// eachIn is each for a pack under any name.
func (r *recordReader) eachIn(ctx context.Context, name string, visit func(packfile.Record) error) error {
	pack := file{ctx, r.backend.ReadAt, name}
	for offset := int64(packfile.StampSize); ; {
		n, err := pack.ReadAt(r.window, offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		// A record that the window cuts short starts within the next one.
		next := offset + int64(n-packfile.MaxRecordSize)
		for record := range packfile.Records(r.window[:n], offset) {
			if err := visit(record); err != nil {
				return err
			}
			next = max(next, record.Offset+int64(record.Size()))
		}
		if offset = next; n < len(r.window) || offset >= packfile.MaxRecordsEnd {
			return nil
		}
	}
}

// chunk returns a record's chunk, which is valid until the next call.
func (r *recordReader) chunk(record packfile.Record) chunk.Chunk {
	data := record.Stored
	if len(data) < record.Length {
		data = r.padded[:record.Length]
		clear(data[copy(data, record.Stored):])
	}
	return chunk.Chunk{Address: record.Address, Data: data}
}

package packfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"iter"

	"github.com/propolis-store/propolis/chunk"
)

const (
	// chunkRecord is the first byte of a record that holds a chunk.
	chunkRecord = 0xC1
	// A record's header is that byte, two lengths and the address.
	headerSize = 1 + 2 + 2 + chunk.AddressSize

	minRecordSize = headerSize + sumSize
	// MaxRecordSize is the length of the longest record.
	MaxRecordSize = minRecordSize + chunk.MaxSingleOwnerSize
	// MaxRecords is the most records in one pack.
	MaxRecords = 1 << 15
	// MaxRecordsEnd is the offset in a pack that no record goes past.
	MaxRecordsEnd = 64 << 20
)

// A Record is one chunk in a pack.
type Record struct {
	Address chunk.Address
	// Stored is the chunk without its trailing zeros.
	Stored []byte
	// Length is that of the chunk with them.
	Length int
	// Offset is where the record starts in its pack.
	Offset int64
}

// NewRecord returns the record of c at offset. It shares c's bytes.
func NewRecord(c chunk.Chunk, offset int64) Record {
	stored := c.Data
	for len(stored) >= 8 && le.Uint64(stored[len(stored)-8:]) == 0 {
		stored = stored[:len(stored)-8]
	}
	return Record{c.Address, bytes.TrimRight(stored, "\x00"), len(c.Data), offset}
}

// Size returns the number of bytes that the record takes in its pack.
func (r Record) Size() int { return minRecordSize + len(r.Stored) }

// Entry returns the record's entry in the table of its own pack.
func (r Record) Entry() Entry {
	return Entry{Key: Key(r.Address), Offset: uint32(r.Offset), Size: uint16(r.Size())}
}

// Key returns the part of an address that tables hold.
func Key(addr chunk.Address) uint64 { return binary.BigEndian.Uint64(addr[:]) }

// Append appends the encoded record to b.
func (r Record) Append(b []byte) []byte {
	from := len(b)
	b = append(b, chunkRecord)
	b = le.AppendUint16(b, uint16(r.Length))
	b = le.AppendUint16(b, uint16(len(r.Stored)))
	b = append(append(b, r.Address[:]...), r.Stored...)
	return appendSum(b, from, r.Offset)
}

// ParseRecord decodes the record at the start of b, which was read at offset,
// if there is a sound one. The record shares b's bytes.
func ParseRecord(b []byte, offset int64) (Record, bool) {
	if len(b) < minRecordSize || b[0] != chunkRecord {
		return Record{}, false
	}
	length, stored := int(le.Uint16(b[1:])), int(le.Uint16(b[3:]))
	if length < chunk.SpanSize || length > chunk.MaxSingleOwnerSize || stored > length ||
		minRecordSize+stored > len(b) || !summed(b[:minRecordSize+stored], offset) {
		return Record{}, false
	}
	return Record{chunk.Address(b[5:]), b[headerSize:][:stored:stored], length, offset}, true
}

// Records yields the sound records within b, which was read at offset. It steps
// over anything else.
func Records(b []byte, offset int64) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for at := 0; ; {
			skip := bytes.IndexByte(b[at:], chunkRecord)
			if skip < 0 {
				return
			}
			at += skip
			r, ok := ParseRecord(b[at:], offset+int64(at))
			switch {
			case !ok:
				at++
			case yield(r):
				at += r.Size()
			default:
				return
			}
		}
	}
}

// Scan derives the sorted entries of a pack from its records alone.
func Scan(pack io.ReaderAt) ([]Entry, error) {
	var entries []Entry
	window := make([]byte, 1<<20)
	for offset := int64(StampSize); ; {
		n, err := pack.ReadAt(window[:min(int64(len(window)), MaxRecordsEnd-offset)], offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		// A record that the window cuts short starts within the next one.
		next := offset + int64(n-MaxRecordSize)
		for r := range Records(window[:n], offset) {
			if len(entries) < MaxRecords {
				entries = append(entries, r.Entry())
			}
			next = max(next, r.Offset+int64(r.Size()))
		}
		if n < len(window) {
			return Sorted(entries), nil
		}
		offset = next
	}
}

// Package packfile encodes and decodes the files of a pack store: packs, which
// hold records and a table of them; indexes, which hold one table for many
// packs; and labels. docs/packs.md specifies the format.
package packfile

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"time"

	"github.com/propolis-store/propolis/store"
)

var (
	// ErrDamaged is matched by errors about bytes that are not as they were written.
	ErrDamaged = errors.New("damaged")
	// ErrVersion is matched by errors about a sound file of another version.
	ErrVersion = errors.New("unknown version of the pack format")
)

// A Kind is a type of file.
type Kind byte

// The kinds of file.
const (
	Pack  Kind = 'P'
	Index Kind = 'I'
	Label Kind = 'L'
)

// version returns the version of the format that files of this kind are written
// in. Every version up to it can be read.
func (k Kind) version() uint16 {
	if k == Label {
		return 1
	}
	return 2
}

func (k Kind) suffix() string {
	if k == Pack {
		return ".pack"
	}
	return ".index"
}

// An ID tells a pack or an index from all others.
type ID [16]byte

// NewID returns an ID that sorts after older ones, as far as clocks agree.
func NewID() (id ID) {
	binary.BigEndian.PutUint64(id[:], uint64(time.Now().UnixNano()))
	rand.Read(id[8:])
	return id
}

// laned is the first bit of the ID of a pack that has a lane. No time sets it.
const laned = 0x80

// NewPackID returns the ID of a pack in a lane, or with lane 0 in none. Packs
// with a lane sort after those without.
func NewPackID(lane int) ID {
	id := NewID()
	if lane != 0 {
		id[0], id[len(id)-1] = id[0]|laned, byte(lane)
	}
	return id
}

// Lane returns a pack's lane, 1 to [store.Lanes], or 0 if it has none.
func (id ID) Lane() int {
	if id[0]&laned == 0 {
		return 0
	}
	return parseLane(id[len(id)-1])
}

func parseLane(b byte) int {
	if b > store.Lanes {
		return 0
	}
	return int(b)
}

// Compare orders IDs from old to new.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// A Name is the file name of a pack or an index.
type Name struct {
	ID   ID
	Kind Kind
}

func (n Name) String() string { return hex.EncodeToString(n.ID[:]) + n.Kind.suffix() }

// ParseName reports whether s is the name of a pack or an index, and of which.
func ParseName(s string) (n Name, ok bool) {
	for _, n.Kind = range []Kind{Pack, Index} {
		digits, found := strings.CutSuffix(s, n.Kind.suffix())
		if found && len(digits) == hex.EncodedLen(len(n.ID)) && digits == strings.ToLower(digits) {
			_, err := hex.Decode(n.ID[:], []byte(digits))
			return n, err == nil
		}
	}
	return Name{}, false
}

const (
	magic   = "propolis"
	sumSize = 4
	// StampSize is the length of the stamp that begins and ends every file.
	StampSize = len(magic) + 4 + sumSize
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// appendSum appends the checksum of b[from:], which lies at offset in its file.
// The offset seeds the sum, so that sound bytes in the wrong place, such as
// those of a pack that was itself stored as a file, do not pass.
func appendSum(b []byte, from int, offset int64) []byte {
	return le.AppendUint32(b, crc32.Update(uint32(offset), castagnoli, b[from:]))
}

// summed reports whether b, found at offset, ends with its checksum.
func summed(b []byte, offset int64) bool {
	n := len(b) - sumSize
	return n >= 0 && le.Uint32(b[n:]) == crc32.Update(uint32(offset), castagnoli, b[:n])
}

// A Stamp begins and ends a file, and says what it is.
type Stamp struct {
	Kind Kind
	// Lane is that of a pack. It tells where a pack belongs that has lost its name.
	Lane int
}

// Append appends the encoded stamp to b.
func (s Stamp) Append(b []byte) []byte {
	from := len(b)
	b = append(append(b, magic...), byte(s.Kind), byte(s.Lane))
	return appendSum(le.AppendUint16(b, s.Kind.version()), from, 0)
}

// parseStamp believes a version only if the stamp is sound: a flipped bit must
// not lock anyone out of a store.
func parseStamp(b []byte) (Stamp, error) {
	if len(b) != StampSize || !bytes.HasPrefix(b, []byte(magic)) || !summed(b, 0) {
		return Stamp{}, fmt.Errorf("%w stamp", ErrDamaged)
	}
	s := Stamp{Kind(b[len(magic)]), parseLane(b[len(magic)+1])}
	if version := le.Uint16(b[len(magic)+2:]); version == 0 || version > s.Kind.version() {
		return Stamp{}, fmt.Errorf("%w: the file has version %d and this program reads up to version %d; upgrade Propolis",
			ErrVersion, version, s.Kind.version())
	}
	return s, nil
}

func checkStamp(b []byte, kind Kind) error {
	s, err := parseStamp(b)
	if err == nil && s.Kind != kind {
		return fmt.Errorf("%w: it is another kind of file", ErrDamaged)
	}
	return err
}

// Identify returns the stamp at either end of a file of the given size.
func Identify(file io.ReaderAt, size int64) (s Stamp, err error) {
	b := make([]byte, StampSize)
	for _, offset := range []int64{0, max(0, size-int64(StampSize))} {
		if err = readFull(file, b, offset); err == nil {
			s, err = parseStamp(b)
		}
		if !errors.Is(err, ErrDamaged) {
			break
		}
	}
	return s, err
}

// readFull fills p, and takes a file that ends too soon for a damaged one.
func readFull(r io.ReaderAt, p []byte, offset int64) error {
	n, err := r.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it ends early", ErrDamaged)
	}
	return err
}

// LabelOverhead is how much longer a label's file is than the label.
const LabelOverhead = StampSize + sumSize

// EncodeLabel returns the file that holds label.
func EncodeLabel(label []byte) []byte {
	return appendSum(append(Stamp{Kind: Label}.Append(nil), label...), 0, 0)
}

// DecodeLabel returns the label within file.
func DecodeLabel(file []byte) ([]byte, error) {
	if err := checkStamp(file[:min(len(file), StampSize)], Label); err != nil {
		return nil, err
	}
	if len(file) < LabelOverhead || !summed(file, 0) {
		return nil, fmt.Errorf("%w label", ErrDamaged)
	}
	return file[StampSize : len(file)-sumSize], nil
}

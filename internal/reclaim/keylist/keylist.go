// Package keylist keeps lists of chunks in a store's notes. A list names each
// chunk by its key, the first 8 bytes of its address.
package keylist

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// A Kind is what a list says of its chunks. It starts the names of its notes.
type Kind string

const (
	// Kept lists chunks that were put without a record. A prune keeps them, and
	// all that they refer to, even if a forgotten entry has them too.
	Kept Kind = "kept-"
	// Forgotten lists the chunks of entries whose records a prune has removed.
	Forgotten Kind = "sweep-"
)

// MaxKeys is the most keys in one note.
const MaxKeys = 1 << 18

const (
	magic   = "propolis keys "
	header  = magic + "1\n"
	keySize = 8
)

// ErrDamaged is matched by the error for a list that is not as it was written.
var ErrDamaged = errors.New("it is damaged")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Key returns the key of an address.
func Key(addr chunk.Address) uint64 { return binary.BigEndian.Uint64(addr[:]) }

// Write stores up to MaxKeys keys in a new note, durably.
func Write(ctx context.Context, notes store.Notebook, kind Kind, keys []uint64) error {
	if len(keys) == 0 {
		return nil
	}
	return notes.WriteNotes(ctx, store.Note{Name: string(kind) + strings.ToLower(rand.Text()), Data: encode(keys)})
}

// Read returns the keys in a note.
func Read(ctx context.Context, notes store.Notebook, name string) ([]uint64, error) {
	data, err := notes.ReadNote(ctx, name)
	if err != nil {
		return nil, fmt.Errorf("read the note %s: %w", name, err)
	}
	keys, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("read the note %s: %w", name, err)
	}
	return keys, nil
}

func encode(keys []uint64) []byte {
	data := append(make([]byte, 0, len(header)+keySize*len(keys)+crc32.Size), header...)
	for _, key := range keys {
		data = binary.BigEndian.AppendUint64(data, key)
	}
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

func decode(data []byte) ([]uint64, error) {
	end := len(data) - crc32.Size
	if end < len(header) || binary.BigEndian.Uint32(data[end:]) != crc32.Checksum(data[:end], castagnoli) {
		return nil, ErrDamaged
	}
	body, known := bytes.CutPrefix(data[:end], []byte(header))
	if !known && bytes.HasPrefix(data, []byte(magic)) {
		return nil, errors.New("it was written by a newer Propolis: upgrade this one")
	}
	if !known || len(body)%keySize != 0 {
		return nil, ErrDamaged
	}
	keys := make([]uint64, len(body)/keySize)
	for i := range keys {
		keys[i] = binary.BigEndian.Uint64(body[i*keySize:])
	}
	return keys, nil
}

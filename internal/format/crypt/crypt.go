// Package crypt is Swarm's chunk cipher. It is a keystream, so the same call
// encrypts and decrypts.
package crypt

import (
	"crypto/subtle"
	"encoding/binary"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
)

// KeySize is the length of a Key in bytes.
const KeySize = 32

// A Key encrypts one chunk.
type Key [KeySize]byte

const (
	seedSize = KeySize + 4
	// spanBlock, the block after the payload's last, covers the span.
	spanBlock = chunk.PayloadSize / keccak.Size
)

type scratch struct {
	seeds  [spanBlock * seedSize]byte
	stream [chunk.PayloadSize]byte
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func (s *scratch) seed(i int, key *Key, block int) {
	seed := s.seeds[i*seedSize:][:seedSize]
	*(*Key)(seed) = *key
	binary.LittleEndian.PutUint32(seed[KeySize:], uint32(block))
}

// blocks returns the keystream blocks of the first n seeds.
func (s *scratch) blocks(n int) []byte {
	stream := s.stream[:n*keccak.Size]
	keccak.SumEach(stream, s.seeds[:n*seedSize], seedSize)
	keccak.SumEach(stream, stream, keccak.Size)
	return stream
}

// XORPayload writes to dst the keystream's XOR with src, which is the part of
// a payload that starts at offset. The two overlap fully or not at all.
func XORPayload(dst, src []byte, key *Key, offset int) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	first, skip := offset/keccak.Size, offset%keccak.Size
	n := (skip + len(src) + keccak.Size - 1) / keccak.Size
	for i := range n {
		s.seed(i, key, first+i)
	}
	subtle.XORBytes(dst, src, s.blocks(n)[skip:])
}

// SpanMasks sets masks[i] to the value that is XORed with the little-endian
// span of the chunk that keys[i] encrypts. It takes at most 128 keys.
func SpanMasks(masks []uint64, keys []Key) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	for i := range keys {
		s.seed(i, &keys[i], spanBlock)
	}
	stream := s.blocks(len(keys))
	for i := range keys {
		masks[i] = binary.LittleEndian.Uint64(stream[i*keccak.Size:])
	}
}

// Package chunk defines Swarm's unit of storage and how it is addressed.
//
// A content-addressed chunk is an 8-byte span and up to 4096 bytes of payload;
// [Sum] gives its address. A single-owner chunk wraps one in a signature and is
// addressed by its owner and an identifier; see [SingleOwner].
package chunk

import (
	"errors"
	"fmt"
	"sync"

	"github.com/propolis-store/propolis/internal/keccak"
)

// Sizes of a content-addressed chunk, in bytes.
const (
	SpanSize    = 8
	PayloadSize = 4096
	MaxSize     = SpanSize + PayloadSize
)

// ErrInvalid is matched by errors about bytes that are not a chunk.
var ErrInvalid = errors.New("invalid chunk")

// A Chunk is the stored bytes of either kind of chunk, with their address.
type Chunk struct {
	Address Address
	Data    []byte
}

// Sum returns the address of a content-addressed chunk, given as its span and
// payload. Trailing zeros in the payload do not change the address.
func Sum(data []byte) (Address, error) {
	c := []Chunk{{Data: data}}
	err := SumAll(c)
	return c[0].Address, err
}

// SumAll sets the Address of each content-addressed chunk from its Data. It is
// faster than calling [Sum] on each, because it fills the CPU's vector lanes.
func SumAll(chunks []Chunk) error {
	for _, c := range chunks {
		if len(c.Data) < SpanSize || len(c.Data) > MaxSize {
			return fmt.Errorf("%w: %d bytes, where a chunk has %d to %d", ErrInvalid, len(c.Data), SpanSize, MaxSize)
		}
	}
	h := hashers.Get().(*hasher)
	defer hashers.Put(h)
	for len(chunks) > 0 {
		n := min(len(chunks), batchSize)
		h.sum(chunks[:n])
		chunks = chunks[n:]
	}
	return nil
}

// batchSize is the number of chunks that fills the widest kernel at the top of
// their hash trees.
const batchSize = 8

type hasher struct {
	padded [PayloadSize]byte
	nodes  [batchSize * PayloadSize / 2]byte
	tops   [batchSize * (SpanSize + keccak.Size)]byte
}

var hashers = sync.Pool{New: func() any { return new(hasher) }}

// sum hashes up to batchSize chunks, one tree height at a time across all.
func (h *hasher) sum(chunks []Chunk) {
	const pair, top = 2 * keccak.Size, SpanSize + keccak.Size
	for i, c := range chunks {
		payload := c.Data[SpanSize:]
		if len(payload) < PayloadSize {
			clear(h.padded[copy(h.padded[:], payload):])
			payload = h.padded[:]
		}
		keccak.SumEach(h.nodes[i*PayloadSize/2:], payload, pair)
	}
	for width := PayloadSize / 2; width > keccak.Size; width /= 2 {
		keccak.SumEach(h.nodes[:], h.nodes[:len(chunks)*width], pair)
	}
	for i, c := range chunks {
		copy(h.tops[i*top:], c.Data[:SpanSize])
		copy(h.tops[i*top+SpanSize:], h.nodes[i*keccak.Size:][:keccak.Size])
	}
	keccak.SumEach(h.nodes[:], h.tops[:len(chunks)*top], top)
	for i := range chunks {
		chunks[i].Address = Address(h.nodes[i*keccak.Size:])
	}
}

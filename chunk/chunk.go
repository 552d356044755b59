// Package chunk defines Swarm's unit of storage and how it is addressed.
//
// A content-addressed chunk is an 8-byte span and up to 4096 bytes of payload;
// [Sum] gives its address. A single-owner chunk wraps one in a signature and is
// addressed by its owner and an identifier; see [SingleOwner].
package chunk

import (
	"errors"
	"fmt"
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
// Trailing zeros in a payload take next to no time.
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

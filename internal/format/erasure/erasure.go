// Package erasure is the Reed-Solomon code of a group of chunks.
//
// Coding proves nothing about integrity: verify shards before they go in and
// after they come out.
package erasure

import (
	"bytes"
	"sync"

	"github.com/klauspost/reedsolomon"
	"golang.org/x/sys/cpu"

	"github.com/propolis-store/propolis/chunk"
)

// A Shard holds one chunk, zero-padded to chunk.MaxSize. The bytes after that
// mean nothing: they round the length up to a multiple of 64, which keeps the
// coder on its vector path.
type Shard [(chunk.MaxSize + 63) &^ 63]byte

var shardPool = sync.Pool{New: func() any { return new(Shard) }}

// NewShard returns a pooled shard that holds a copy of data.
func NewShard(data []byte) *Shard {
	s := shardPool.Get().(*Shard)
	clear(s[copy(s[:], data):])
	return s
}

// Free returns the shard, if there is one, to the pool.
func (s *Shard) Free() {
	if s != nil {
		shardPool.Put(s)
	}
}

// Equals reports whether data is the shard's chunk, with or without trailing zeros.
// If so, the two have the same address.
func (s *Shard) Equals(data []byte) bool {
	n := len(data)
	return n >= chunk.SpanSize && n <= chunk.MaxSize && bytes.Equal(s[:n], data) && bytes.Equal(s[n:chunk.MaxSize], zeros[n:])
}

var zeros [chunk.MaxSize]byte

// Chunk returns the padded chunk.
func (s *Shard) Chunk() []byte { return s[:chunk.MaxSize] }

// Payload returns the padded chunk without its span.
func (s *Shard) Payload() []byte { return s[chunk.SpanSize:chunk.MaxSize] }

type dimensions struct{ data, parities int }

// encoders has at most one entry for each group size in the wire format.
var encoders sync.Map // dimensions → reedsolomon.Encoder

// Encode overwrites shards[data:] with the parities of shards[:data].
func Encode(shards []Shard, data int) error {
	dims := dimensions{data, len(shards) - data}
	if dims.parities == 0 {
		return nil
	}
	buffers := make([][]byte, len(shards))
	for i := range shards {
		buffers[i] = shards[i][:]
	}
	encoder, ok := encoders.Load(dims)
	if !ok {
		places := make([]int, len(shards))
		for i := range places {
			places[i] = i
		}
		fresh, err := newCoder(places[:data], places[data:])
		if err != nil {
			return err
		}
		encoder, _ = encoders.LoadOrStore(dims, fresh)
	}
	return encoder.(reedsolomon.Encoder).Encode(buffers)
}

// Derive overwrites the shards at the places in want, using those in have.
// There must be as many in have as the group has data shards.
func Derive(shards []*Shard, have, want []int) error {
	coder, err := newCoder(have, want)
	if err != nil {
		return err
	}
	buffers := make([][]byte, 0, len(have)+len(want))
	for _, places := range [][]int{have, want} {
		for _, i := range places {
			buffers = append(buffers, shards[i][:])
		}
	}
	return coder.Encode(buffers)
}

// newCoder returns an encoder whose inputs are the shards at the places in
// have and whose outputs are those in want.
func newCoder(have, want []int) (reedsolomon.Encoder, error) {
	options := []reedsolomon.Option{
		reedsolomon.WithCustomMatrix(interpolation(have, want)),
		reedsolomon.WithInversionCache(false),
		reedsolomon.WithMaxGoroutines(1), // groups already run in parallel
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512GFNI {
		// For more than ten shards, only the library's parallel path uses GFNI, which
		// is twice as fast. These settings take that path and split nothing.
		options = append(options, reedsolomon.WithMaxGoroutines(2), reedsolomon.WithMinSplitSize(len(Shard{})-1))
	}
	// The library detects features itself. Follow GODEBUG, as hashing does.
	if !cpu.X86.HasAVX512F {
		options = append(options, reedsolomon.WithAVX512(false), reedsolomon.WithGFNI(false))
	}
	if !cpu.X86.HasAVX2 {
		options = append(options, reedsolomon.WithAVX2(false), reedsolomon.WithAVXGFNI(false))
	}
	return reedsolomon.New(len(have), len(want), options...)
}

package tree

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
)

// ErrMalformed is matched by errors about chunks that have the right address
// but do not make a tree.
var ErrMalformed = errors.New("malformed tree")

// levelFlag, plus the level, is the top byte of a parent's span above level 0.
const levelFlag = 0x80

// A Node is a leaf or a parent, as far as its own parent describes it. It is
// comparable, and equal nodes head equal subtrees.
type Node struct {
	Scheme
	Address chunk.Address
	Key     crypt.Key // zero unless Encrypted
	Size    int64     // bytes of the file under the node
}

// Span returns the span, before encryption, of a node of size bytes.
func (s Scheme) Span(size int64) uint64 {
	if IsLeaf(size) || s.Level == 0 {
		return uint64(size)
	}
	return uint64(size) | uint64(levelFlag+s.Level)<<56
}

// usedPayload returns the number of payload bytes that mean something.
func (s Scheme) usedPayload(size int64) int {
	if IsLeaf(size) {
		return int(size)
	}
	g := s.Shape(size)
	if s.Encrypted {
		return g.Shards()*chunk.AddressSize + g.Data*crypt.KeySize
	}
	return g.Shards() * chunk.AddressSize
}

// StoredSize returns the length of the chunk of a node of size bytes.
func (s Scheme) StoredSize(size int64) int {
	if s.Encrypted {
		return chunk.MaxSize
	}
	return chunk.SpanSize + s.usedPayload(size)
}

// ParseRoot completes the node of a root, whose size and level only its own
// chunk tells. A leaf has no level and keeps the one that it came with.
func ParseRoot(root Node, shard *erasure.Shard) (Node, error) {
	var mask [1]uint64
	if root.Encrypted {
		crypt.SpanMasks(mask[:], []crypt.Key{root.Key})
	}
	span := binary.LittleEndian.Uint64(shard[:]) ^ mask[0]
	root.Size = int64(span & MaxSize)
	if !IsLeaf(root.Size) {
		root.Level = 0
		if level := Level(span>>56) - levelFlag; level <= MaxLevel {
			root.Level = level
		}
	}
	err := root.check(shard, mask[0])
	if err != nil && root.Encrypted {
		err = fmt.Errorf("%w; the second half of the reference, the key, may be wrong", err)
	}
	return root, err
}

var zeros [chunk.PayloadSize]byte

// check compares a verified chunk with what the tree's shape says of it.
func (n Node) check(shard *erasure.Shard, spanMask uint64) error {
	if span := binary.LittleEndian.Uint64(shard[:]) ^ spanMask; span != n.Span(n.Size) {
		return fmt.Errorf("%w: chunk %s has the span %#x, not %#x", ErrMalformed, n.Address, span, n.Span(n.Size))
	}
	if tail := shard.Chunk()[n.StoredSize(n.Size):]; !bytes.Equal(tail, zeros[:len(tail)]) {
		return fmt.Errorf("%w: chunk %s holds more than its span allows", ErrMalformed, n.Address)
	}
	return nil
}

// ReadPayload fills dst with the node's payload from offset on, decrypted.
func (n Node) ReadPayload(dst []byte, shard *erasure.Shard, offset int) {
	src := shard.Payload()[offset:][:len(dst)]
	if n.Encrypted {
		crypt.XORPayload(dst, src, &n.Key, offset)
	} else {
		copy(dst, src)
	}
}

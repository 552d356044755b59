package scan

import (
	"bytes"
	"encoding/binary"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A candidate is a chunk that is a root unless something refers to it.
type candidate struct {
	size       int64 // negative if its span makes no sense without a key
	replicated bool
}

type candidates map[chunk.Address]candidate

// consider adds c, or the chunk that c is a replica of, if that may be a root.
func (all candidates) consider(c chunk.Chunk) {
	if len(c.Data) > chunk.IDSize && chunk.ReplicaOwner.Address([chunk.IDSize]byte(c.Data)) == c.Address {
		wrapped := replica.Unwrap(c.Data)
		// A replica's identifier is the address of its chunk, but for the first byte.
		if addr, err := chunk.Sum(wrapped); err == nil && bytes.Equal(addr[1:], c.Data[1:chunk.IDSize]) {
			all[addr] = candidate{size: parse(wrapped).Size, replicated: true}
		}
		return
	}
	if len(c.Data) < chunk.SpanSize || len(c.Data) > chunk.MaxSize || binary.LittleEndian.Uint64(c.Data) == chunk.PayloadSize {
		return // nearly all chunks are full leaves, and keeping those would take too much memory
	}
	node := parse(c.Data)
	if _, known := all[c.Address]; known || node.Size < 0 || isFullParent(node) {
		return
	}
	if addr, err := chunk.Sum(c.Data); err == nil && addr == c.Address {
		all[addr] = candidate{size: node.Size}
	}
}

// parse reads a chunk as a plain root. The size is negative if it is not one.
func parse(data []byte) tree.Node {
	shard := erasure.NewShard(data)
	defer shard.Free()
	node, err := tree.ParseRoot(tree.Node{}, shard)
	if err != nil {
		node.Size = -1
	}
	return node
}

// isFullParent reports whether a node looks like what an interrupted put leaves
// behind. If it is a root all the same, its replicas show that. Level none has
// no replicas, so there every parent has to count.
func isFullParent(n tree.Node) bool {
	if tree.IsLeaf(n.Size) || n.Level == 0 {
		return false
	}
	return n.Size == n.Shape(n.Size).Piece*int64(n.FullGroup())
}

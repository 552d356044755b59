package lease

import (
	"context"
	"encoding/binary"
	"maps"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/reclaim/keylist"
)

// tops is the chunks that were put without a record, less those that a later one
// refers to. It is safe for concurrent use.
type tops struct {
	mu   sync.Mutex
	keys map[uint64]struct{}
}

// maxTops bounds their memory to about a megabyte.
const maxTops = 1 << 15

// add takes in chunks that were put under a lease.
func (t *tops) add(ctx context.Context, lease *claim, chunks []chunk.Chunk) error {
	if t.trace(chunks) < maxTops {
		return nil
	}
	return t.keep(ctx, lease)
}

// trace adds chunks, takes out those that they refer to, and counts what is left.
func (t *tops) trace(chunks []chunk.Chunk) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.keys == nil {
		t.keys = make(map[uint64]struct{})
	}
	for _, c := range chunks {
		t.keys[keylist.Key(c.Address)] = struct{}{}
	}
	for _, c := range chunks {
		if g := PlainGroup(c); g != nil {
			for _, addr := range g.Addresses {
				delete(t.keys, keylist.Key(addr))
			}
		}
	}
	return len(t.keys)
}

// keep moves the tops into the store of the lease that they were put under.
func (t *tops) keep(ctx context.Context, lease *claim) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for keys := range slices.Chunk(slices.Sorted(maps.Keys(t.keys)), keylist.MaxKeys) {
		if err := keylist.Write(ctx, lease.gate.place.Notes, keylist.Kept, keys); err != nil {
			return err
		}
		lease.countList(ctx)
	}
	clear(t.keys)
	return nil
}

// PlainGroup returns the group under a chunk that is the parent of a plain file,
// as far as the chunk alone can tell, or else nil.
func PlainGroup(c chunk.Chunk) *tree.Group {
	if len(c.Data) < chunk.SpanSize || len(c.Data) > chunk.MaxSize || binary.LittleEndian.Uint64(c.Data) <= chunk.PayloadSize {
		return nil
	}
	shard := erasure.NewShard(c.Data)
	defer shard.Free()
	node, err := tree.ParseRoot(tree.Node{Address: c.Address}, shard)
	if err != nil || tree.IsLeaf(node.Size) {
		return nil
	}
	if addr, err := chunk.Sum(c.Data); err != nil || addr != c.Address {
		return nil
	}
	g, _ := tree.ParseGroup(node, shard) // nil if it is no parent after all
	return g
}

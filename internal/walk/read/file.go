// Package read walks a file's tree to the bytes asked for. Package fetch gets
// each group on the way; this package shares groups among reads, checks them
// against the tree's shape, decrypts, and reads ahead.
package read

import (
	"context"
	"errors"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/fetch"
)

// groupCost is the memory of one group under way: its shards and their bytes.
const groupCost = tree.MaxShards * (shardCost + chunk.PayloadSize)

// A File reads one tree. It is safe for concurrent use.
type File struct {
	Root   tree.Node
	chunk  *erasure.Shard // the root's
	cache  cache
	window int // groups of leaves that one stream has under way
	frugal bool
}

// Open fetches the root, of which it needs the address and any key. Its level
// says which replicas to try first. Half of memory, in bytes, is for reading
// ahead and half for the cache, but one group at each height always fits.
func Open(ctx context.Context, fetcher *fetch.Fetcher, root tree.Node, memory int64) (*File, error) {
	shard, err := fetcher.Root(ctx, root.Address, root.Level.ReplicaDepth())
	if err != nil {
		return nil, err
	}
	if root, err = tree.ParseRoot(root, shard); err != nil {
		return nil, err
	}
	f := &File{Root: root, chunk: shard, frugal: fetcher.Policy().Strategy == fetch.None}
	f.cache.fetcher, f.cache.entries = fetcher, make(map[tree.Node]*entry)
	f.cache.budget = memory / 2
	if !tree.IsLeaf(root.Size) {
		path := int64(root.Shape(root.Size).Height) * int64(root.FullGroup()+2) * shardCost
		f.cache.budget = max(f.cache.budget, path)
	}
	if f.window = 1; !f.frugal {
		f.window = int(max(1, memory/2/groupCost))
	}
	return f, nil
}

// Release gives back the file's memory. No read may be under way, or follow.
func (f *File) Release() {
	f.cache.clear()
	f.chunk.Free()
	f.chunk = nil
}

// A Hole is a subtree that could not be read. It may reach beyond the bytes
// that were asked for.
type Hole struct {
	Offset, Length int64
	Cause          *fetch.ShortError
}

// A Piece is a stretch of the file.
type Piece struct {
	Offset int64
	Data   []byte
	Holes  []Hole // in order; their bytes in Data are zero
}

func (p *Piece) end() int64 { return p.Offset + int64(len(p.Data)) }

// Intact returns the bytes before the first hole.
func (p *Piece) Intact() []byte {
	if len(p.Holes) == 0 {
		return p.Data
	}
	return p.Data[:max(0, p.Holes[0].Offset-p.Offset)]
}

// Within returns the part of Data that a stretch of the file overlaps.
func (p *Piece) Within(offset, length int64) []byte {
	return p.Data[max(offset, p.Offset)-p.Offset : min(offset+length, p.end())-p.Offset]
}

// Fill reads a piece, which must lie within the file, on the calling goroutine
// and one group after another. The caller expects to read on up to horizon, so
// the parents on the way there are fetched together.
func (f *File) Fill(ctx context.Context, p *Piece, horizon int64) error {
	if f.frugal {
		horizon = 0
	}
	if len(p.Data) == 0 {
		return nil
	}
	return f.fill(ctx, p, max(horizon, p.end()), f.Root, f.chunk, 0)
}

// fill copies into p from the node at offset, whose checked chunk is shard.
func (f *File) fill(ctx context.Context, p *Piece, horizon int64, node tree.Node, shard *erasure.Shard, offset int64) error {
	if tree.IsLeaf(node.Size) {
		node.ReadPayload(p.Within(offset, node.Size), shard, int(max(0, p.Offset-offset)))
		return nil
	}
	g, err := f.cache.acquire(node, shard)
	if err != nil {
		return err
	}
	defer f.cache.release(g, p.Offset <= offset && offset+node.Size <= p.end())

	var short *fetch.ShortError
	lo, hi := g.Covering(p.Offset-offset, p.end()-offset)
	if !g.Holds(lo, hi) {
		ahead := hi
		if g.Height > 1 {
			_, ahead = g.Covering(0, horizon-offset)
		}
		if err := g.Fetch(ctx, lo, ahead); err != nil && !errors.As(err, &short) {
			return err
		}
	}
	for i := lo; i < hi; i++ {
		start, size := g.Child(i)
		child := g.Shard(i)
		if child == nil {
			clear(p.Within(offset+start, size))
			p.Holes = append(p.Holes, Hole{offset + start, size, short})
			continue
		}
		if err := g.Check(i, child); err != nil {
			return err
		}
		if err := f.fill(ctx, p, horizon, g.Node(i), child, offset+start); err != nil {
			return err
		}
	}
	return nil
}

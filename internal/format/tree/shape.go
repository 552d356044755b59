// Package tree is the shape of Swarm's hash tree and the layout of its chunks.
// It does no I/O. The shape follows from a file's size and Scheme alone, and
// writer, reader, checker and planner all take it from Scheme.Shape.
package tree

import "github.com/propolis-store/propolis/chunk"

const (
	// MaxSize is the size of the largest file: a span's top byte holds the level.
	MaxSize = 1<<56 - 1
	// MaxShards is the number of shards, data and parity, in the largest group.
	MaxShards = 128
)

// A Scheme is the choices, beside its size, that fix a file's tree.
type Scheme struct {
	Level     Level
	Encrypted bool
}

func (s Scheme) table() *table {
	if s.Encrypted {
		return &encryptedTables[s.Level]
	}
	return &plainTables[s.Level]
}

// FullGroup returns the number of data shards in a full group.
func (s Scheme) FullGroup() int { return s.table().full }

// Parities returns the number of parities for 1 to FullGroup data shards.
func (s Scheme) Parities(data int) int { return s.table().parities(data) }

// IsLeaf reports whether the subtree of size bytes is a single chunk.
func IsLeaf(size int64) bool { return size <= chunk.PayloadSize }

// A Shape describes the group under a parent chunk.
type Shape struct {
	Size     int64 // bytes of the file under the parent
	Piece    int64 // bytes under each data shard but the last
	Height   int   // 1 for a group of leaves
	Data     int
	Parities int
}

// Shape returns the group under a parent of size bytes, which is no leaf.
func (s Scheme) Shape(size int64) Shape {
	full := int64(s.FullGroup())
	piece, height := int64(chunk.PayloadSize), 1
	for piece*full < size {
		piece, height = piece*full, height+1
	}
	data := int((size + piece - 1) / piece)
	return Shape{Size: size, Piece: piece, Height: height, Data: data, Parities: s.Parities(data)}
}

// Shards returns the number of data and parity shards.
func (g Shape) Shards() int { return g.Data + g.Parities }

// Child returns the bytes under data shard i, relative to the parent's first.
func (g Shape) Child(i int) (offset, size int64) {
	offset = int64(i) * g.Piece
	return offset, min(g.Piece, g.Size-offset)
}

// Covering returns the data shards lo to hi-1 that hold the relative bytes from
// start up to end. The range may reach beyond the group on both sides.
func (g Shape) Covering(start, end int64) (lo, hi int) {
	return int(max(start, 0) / g.Piece), int((min(end, g.Size) + g.Piece - 1) / g.Piece)
}

// Census counts the groups of each shape in a file of size bytes. Its cost
// follows the tree's height.
func (s Scheme) Census(size int64) map[Shape]int64 {
	census := make(map[Shape]int64)
	var count func(size, times int64)
	count = func(size, times int64) {
		if IsLeaf(size) {
			return
		}
		g := s.Shape(size)
		census[g] += times
		count(g.Piece, times*(size/g.Piece))
		count(size%g.Piece, times)
	}
	count(size, 1)
	return census
}

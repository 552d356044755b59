package store

import (
	"context"

	"github.com/propolis-store/propolis/chunk"
)

// Lanes is the number of lanes in a [Scatterer].
const Lanes = 16

// A Scatterer keeps many chunks in each of its files, and can keep the chunks
// that protect each other in different files.
//
// Each file belongs to one of [Lanes] lanes, and a chunk never leaves its lane.
// A group that outlives the loss of some lanes therefore outlives the loss of
// as many files, however the store rearranges the files within a lane.
//
// A Scatterer's Get sets the Location of every copy that it offers, and offers
// all its copies of a chunk, one after another, if the receiver rejects them.
// A store that wraps a Scatterer should pass these methods on.
type Scatterer interface {
	// PutGroup is Put for the chunks of one group. A chunk that is already held
	// counts where it is, and gets another copy only if the group needs one.
	PutGroup(ctx context.Context, g Group) error
	// Locate is like [Prober.Has], and returns the location of one copy of each
	// chunk, or the zero Location if there is none.
	Locate(ctx context.Context, addrs []chunk.Address) ([]Location, error)
}

// A Group is a set of distinct chunks that protect each other, or the part of such a
// set that one store holds. Each position in the group is called a place. A chunk that
// the file repeats fills several places.
type Group struct {
	Chunks []chunk.Chunk
	// Weights is the number of places that each chunk fills. Nil means one each.
	Weights []int
	// Spare is the number of places that the group can lose and still be rebuilt.
	Spare int
	// Survive is the number of lanes, whichever they are, that may be lost
	// without losing more places than that. With 0 the chunks may lie together.
	Survive int
}

// A Location is where a [Scatterer] keeps a copy of a chunk.
type Location struct {
	// File is the name of the file within the store.
	File string
	// Lane is 1 to [Lanes], or 0 for a file that was written without lanes.
	Lane int
}

// PutGroup stores a group in st, scattered if st is a [Scatterer].
func PutGroup(ctx context.Context, st Store, g Group) error {
	if s, ok := st.(Scatterer); ok {
		return s.PutGroup(ctx, g)
	}
	return st.Put(ctx, g.Chunks)
}

package store

import (
	"context"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A Prober tells whether it holds chunks without reading them.
type Prober interface {
	// Has returns one result for each address.
	Has(ctx context.Context, addrs []chunk.Address) ([]bool, error)
}

// A Node is a store that has an address of its own in Swarm's network, and fetches
// nearer chunks faster.
type Node interface {
	// Overlay returns the node's overlay address, if it is known.
	Overlay(ctx context.Context) (addr chunk.Address, ok bool)
}

// A Coster knows that some chunks are quicker to fetch than others.
type Coster interface {
	// Cost estimates how long fetching addr takes. It does no I/O.
	Cost(addr chunk.Address) time.Duration
}

// An Indexer keeps an index that it can derive again from the chunks.
type Indexer interface {
	// CheckIndex describes each fault in the index. It writes nothing.
	CheckIndex(ctx context.Context) (faults []string, err error)
	// RepairIndex mends those faults. With none it writes nothing.
	RepairIndex(ctx context.Context) error
}

// MaxLabelSize is the length of the longest label, in bytes.
const MaxLabelSize = 64 << 10

// A Labeler keeps one small record beside its chunks, by which the members of
// a [Set] know each other.
type Labeler interface {
	// Label reads the record afresh. It returns nil if there is none, and an error
	// that matches [ErrCorrupt] if it knows it to be damaged.
	Label(ctx context.Context) ([]byte, error)
	// SetLabel replaces the record, atomically and durably.
	SetLabel(ctx context.Context, label []byte) error
}

// MaxMembers is the number of stores in the largest [Set].
const MaxMembers = 16

// A Set is a store made of stores that fail separately. Writers place each chunk on
// the members that they choose, and then flush the Set. The Set's own Get may also ask
// stores that are not members or are down, so a check tries it last for a chunk that
// no member has.
type Set interface {
	Store
	// Members returns the members, in an order that is the same every time the
	// set is opened. It is cheap enough to call for every file.
	Members(ctx context.Context) []Member
}

// A Member is one store of a [Set].
type Member struct {
	// Name identifies the store to people. It holds no secret.
	Name string
	// Store may be nil if Down is set.
	Store Store
	// Down says why the member cannot be used now, or is nil.
	Down error
}

// Package store is the contract between Propolis and the places that keep its
// chunks. Implementations are in the packages below this one, and package
// storetest checks one against the contract.
//
// A store needs only the three methods of [Store]. The other interfaces are
// optional, and callers do without them. Stores are not trusted: every chunk
// is verified above them. All methods must be safe for concurrent use.
package store

import (
	"context"
	"errors"

	"github.com/propolis-store/propolis/chunk"
)

var (
	// ErrNotFound says that the store was asked and lacks the chunk.
	ErrNotFound = errors.New("chunk not found")
	// ErrCorrupt says that the store's copy of the chunk is damaged.
	ErrCorrupt = errors.New("chunk is corrupt")
)

// An Answer is a store's reply for one address.
type Answer struct {
	// Index is the position of the address in the request.
	Index int
	// Data is the stored bytes. They are the store's: read-only, and valid
	// only until the Receiver returns.
	Data []byte
	// Err is nil when Data is set. It matches [ErrNotFound] or [ErrCorrupt]
	// when the store knows that it has no good copy. Any other error means that
	// the store could not be asked, and says nothing about the chunk.
	Err error
	// Location is where Data lies, if the store is a [Scatterer].
	Location Location
}

// A Receiver takes answers as they arrive. It rejects a copy that fails
// verification by setting that answer's Err to [ErrCorrupt].
type Receiver func(answers []Answer)

// A Getter reads chunks.
type Getter interface {
	// Get asks for all of addrs at once and passes answers to receive in any
	// order, as many at a time as it has ready. Calls of receive do not
	// overlap, and end before Get returns.
	//
	// A store with several places to look may answer an address again after an error or a
	// rejected copy; the last answer counts. If Get returns an error, that is the answer
	// for every address that has not had one. Get returns promptly once ctx ends.
	Get(ctx context.Context, addrs []chunk.Address, receive Receiver) error
}

// A Store reads and writes chunks.
type Store interface {
	Getter

	// Put accepts chunks of 8 to [chunk.MaxSingleOwnerSize] bytes and keeps none
	// of the slices. Once it returns nil, Get on the same Store finds them. A
	// chunk that is already held takes no more space, but a held copy that
	// differs, and so may be corrupt, is replaced. A store of many millions of
	// chunks may overlook a held chunk that comes among new ones.
	Put(ctx context.Context, chunks []chunk.Chunk) error

	// Flush returns nil only when every chunk of every earlier successful Put
	// would survive a power cut. Callers share a Store, so a failed Flush must
	// not drop accepted chunks and let a later one succeed.
	Flush(ctx context.Context) error
}

// Package sweep is the contract between a prune, which decides what chunks are
// needed, and the stores, which know where their copies lie and remove the rest.
//
// Chunks are named by their keys, the first 8 bytes of their addresses, and are
// always gone through in ascending order of those. Both sides can therefore keep
// their lists on disk.
package sweep

import (
	"context"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/store"
)

// A Sweeper is a store's means of freeing space.
type Sweeper interface {
	// Inventory lists what the store holds. It writes nothing to the store.
	Inventory(ctx context.Context, scratch spill.Scratch) (Inventory, error)
	// Bar keeps the first release from writing to the store, as far as it can be
	// kept: that release takes no leases, and would rely on forgotten chunks.
	Bar(ctx context.Context) error
	// MakeRoom frees a little space on a full disk, by removing only what can be
	// made again. It reports whether it found anything to remove.
	MakeRoom(ctx context.Context) bool
}

// A Filter is asked about keys in ascending order.
type Filter func(key uint64) (bool, error)

// An Inventory is the chunks of a store at one time.
type Inventory interface {
	// Each calls visit once for each key, with the bytes that its copies take,
	// those that are surplus aside.
	Each(ctx context.Context, visit func(key uint64, bytes int64) error) error
	// Read calls visit for the sound copies of the chunks that want accepts, once
	// it has been asked about every key. The data is valid until visit returns.
	Read(ctx context.Context, want Filter, visit func(chunk.Chunk) error) error
	// Plan works out how to be rid of the chunks that drop accepts, and of the
	// surplus copies of the others. Unless it is to verify, it assumes that all
	// copies are sound, and the plan must not be run.
	Plan(ctx context.Context, drop Filter, verify bool) (Plan, error)
	// Close releases the inventory and its plans.
	Close()
}

// A Tally is the figures of a [Plan], in bytes unless they count files.
type Tally struct {
	// Surplus is the copies that others supersede, and damaged parts of packs.
	Surplus int64
	// Frees is what running the plan gives back, and Leaves what it leaves because
	// that is too small a part of its pack.
	Frees, Leaves int64
	// Copies is what must be written anew.
	Copies int64
	// Removes is the number of files that go.
	Removes int64
}

// A Plan is the changes that free a store's space.
type Plan interface {
	Tally() Tally
	// Run makes the changes, of which the store can do without any number at any
	// moment. The lock must have been taken before the inventory. Run calls
	// progress with each number of files that it has removed, and returns the
	// bytes that it has freed, even with an error.
	Run(ctx context.Context, lock *lease.Lock, progress func(files int64)) (freed int64, err error)
}

// A Handle is embedded in a store to let [Of] find its sweeper. It exports nothing.
type Handle struct{ s Sweeper }

// NewHandle returns the handle of a sweeper.
func NewHandle(s Sweeper) Handle { return Handle{s} }

func (h Handle) sweeper() Sweeper { return h.s }

// Of returns the sweeper of a store, or nil if the store cannot be pruned.
func Of(st store.Store) Sweeper {
	if h, ok := st.(interface{ sweeper() Sweeper }); ok {
		return h.sweeper()
	}
	return nil
}

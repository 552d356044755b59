// Package lease keeps the writers of a store and its prunes apart, across
// processes and machines, by nothing but notes in the store. docs/pruning.md
// gives the protocol and its invariants.
//
// A writer holds a lease and a prune holds a lock. Each writes its own note and
// then looks for the other's, so at least one of them sees the other and waits.
// Clocks only decide when to give up on a process that has fallen silent. That
// process is then revoked, in a way that is safe even if it is still running.
package lease

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/store"
)

const (
	// renewal is how often a holder shows that it is alive.
	renewal = 30 * time.Second
	// expiry is how long a holder may be silent before it is revoked.
	expiry = 3 * time.Minute
)

// A Place is what a [Gate] needs of its store.
type Place struct {
	Notes store.Notebook
	// Signals holds the same notes, and is used for those that mean nothing after
	// a power cut. It need not make them durable.
	Signals store.Notebook
	// Prepare is called before the store is first opened to pruning. It may be nil.
	Prepare func(ctx context.Context) error
	// Fence makes it harmless that the prune with the given ID goes on to remove
	// the files that it has announced. It reports whether they are gone for good.
	Fence func(ctx context.Context, prune string, announced []string) (gone bool, err error)
	// Refresh drops what this process remembers of the store's files. From then on
	// it must not rely on the condemned ones, which a prune has announced and no one
	// has removed. It may be nil.
	Refresh func(ctx context.Context, condemned []string) error
}

// A Gate is the way into one store for everything that writes to it. It is safe
// for concurrent use.
type Gate struct {
	place Place
	// lists counts the lists of kept chunks that were written. mergeBarred is set
	// while they are being merged, and once that has failed.
	lists       atomic.Int64
	mergeBarred atomic.Bool

	turn    chan struct{} // held to use the rest
	session *session
	// lost is set once a prune may have taken chunks that a Put accepted.
	lost error
}

// NewGate returns the gate of a store. It does no I/O.
func NewGate(p Place) *Gate { return &Gate{place: p, turn: make(chan struct{}, 1)} }

// A Handle is embedded in a store to let [Of] find its gate. It exports nothing.
type Handle struct{ g *Gate }

// Handle returns the gate's handle.
func (g *Gate) Handle() Handle { return Handle{g} }

func (h Handle) leaseGate() *Gate { return h.g }

// Of returns the gate of a store, or nil if the store is never pruned.
func Of(st store.Store) *Gate {
	if h, ok := st.(interface{ leaseGate() *Gate }); ok {
		return h.leaseGate()
	}
	return nil
}

// A Waiting function is told, in a sentence, what a call has begun to wait for.
// It may be nil, and may be called from several goroutines.
type Waiting func(reason string)

func (w Waiting) tell(reason string) {
	if w != nil {
		w(reason)
	}
}

// lease returns a writer's lease, once no prune is running, and the state of the
// store's prunes at that time.
func (g *Gate) lease(ctx context.Context, waiting Waiting) (*claim, *board, error) {
	for {
		c, err := g.post(ctx, writerPrefix)
		if err != nil {
			return nil, nil, err
		}
		prunes, err := g.read(ctx, prunePrefix)
		if err == nil && len(prunes.holders()) == 0 {
			if condemned := prunes.announced(); prunes.swept || len(condemned) > 0 {
				err = g.refresh(ctx, condemned)
			}
			if err == nil {
				return c, prunes, nil
			}
		}
		w := &watch{gate: g}
		if err == nil {
			err = w.setClock(ctx, c)
		}
		c.withdraw(ctx) // or the prune would wait for it
		if err == nil {
			err = w.outwait(ctx, prunePrefix, waiting)
		}
		if err != nil {
			return nil, nil, err
		}
	}
}

func (g *Gate) refresh(ctx context.Context, condemned []string) error {
	if g.place.Refresh == nil {
		return nil
	}
	return g.place.Refresh(ctx, condemned)
}

// openToPruning marks the store as one that may be pruned. From then on, writers
// that keep no records take leases too.
func (g *Gate) openToPruning(ctx context.Context) error {
	if g.place.Prepare != nil {
		if err := g.place.Prepare(ctx); err != nil {
			return err
		}
	}
	return mark(ctx, g.place.Notes, readyNote)
}

// mark makes sure that an empty note exists. Another process may write it at the
// same time, and some buckets refuse the second write.
func mark(ctx context.Context, notes store.Notebook, name string) error {
	err := notes.WriteNotes(ctx, store.Note{Name: name})
	if err != nil {
		if _, absent := notes.ReadNote(ctx, name); absent == nil {
			return nil
		}
	}
	return err
}

// A backoff makes pauses that grow, and that differ between processes.
type backoff struct{ next, longest time.Duration }

func (b *backoff) pause(ctx context.Context) error {
	timer := time.NewTimer(b.next/2 + rand.N(b.next))
	defer timer.Stop()
	b.next = min(2*b.next, b.longest)
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func polling() backoff { return backoff{next: 5 * time.Millisecond, longest: 2 * time.Second} }

var (
	// ErrOvertaken is matched by the error of a writer that a prune did not wait for.
	ErrOvertaken = errors.New("a prune ran while this process was suspended or cut off from the store, " +
		"and may have removed chunks that it relied on: run it again")
	// ErrRevoked is matched by the error of a prune that a writer did not wait for.
	ErrRevoked = errors.New("this prune was suspended or cut off from the store for so long " +
		"that another process went ahead: run it again")
)

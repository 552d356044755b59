// Package feed follows a Swarm sequence feed to its latest update.
//
// Update i is the single-owner chunk of the feed's owner whose identifier is the
// Keccak hash of the topic and of i, as 8 big-endian bytes. Nothing records how many
// there are, so the latest is the one that no other is found after.
package feed

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// ErrNoUpdate says that the store was asked and has no update of the feed. It
// matches [propolis.ErrNotFound].
var ErrNoUpdate error = noUpdateError{}

type noUpdateError struct{}

func (noUpdateError) Error() string {
	return "the reference is that of a feed, and the store has none of its updates"
}

func (noUpdateError) Unwrap() error { return propolis.ErrNotFound }

// ErrNested is for callers that find a feed's content to be the manifest of another
// feed. Bee does not follow those either.
var ErrNested = fmt.Errorf("%w: the feed's latest update points to another feed", errors.ErrUnsupported)

// Follow returns the latest update of the feed that m points to.
func Follow(ctx context.Context, st store.Getter, m *manifest.Manifest, timeout time.Duration) (Update, error) {
	f, err := m.Feed()
	if err != nil {
		return Update{}, err
	}
	return NewReader(ctx, f, st, timeout).Latest(ctx)
}

// A Reader reads one feed from one store.
type Reader struct {
	Feed  manifest.Feed
	Store store.Getter
	// Timeout bounds the wait for any one chunk.
	Timeout time.Duration

	// witnesses answer for a set that has members down: see [NewReader].
	witnesses []store.Member
}

// An Update is the latest update of a feed.
type Update struct {
	Feed  manifest.Feed
	Index uint64
	// Reference is that of the update's content.
	Reference propolis.Reference
	// Root is the root chunk of the content, if the update carries it. The store need
	// not have it as a chunk of its own: see [WithRoot].
	Root chunk.Chunk

	// trail is the indexes that led the search here, in order and ending with Index.
	trail []uint64
}

// Address returns the address of an update.
func Address(f manifest.Feed, index uint64) chunk.Address { return f.Owner.Address(ID(f.Topic, index)) }

// ID returns the identifier that an update is signed under.
func ID(topic []byte, index uint64) [chunk.IDSize]byte {
	return keccak.Sum(topic, binary.BigEndian.AppendUint64(nil, index))
}

// lookahead is how far past an update the search looks before it calls that the
// latest. It bridges updates that have been lost, at the cost of a few more misses.
const lookahead = 128

// Latest finds the latest update, and verifies that the owner signed it. It fails if
// a later one may exist: if the store could not be asked for one, or has a bad copy.
func (r Reader) Latest(ctx context.Context) (Update, error) {
	u := Update{Feed: r.Feed}
	var latest []byte
	missing := make(map[uint64]bool)
	for next, reach := uint64(0), uint64(lookahead); ; {
		var indexes []uint64
		for step := uint64(1); step != 0 && step <= reach && step <= math.MaxUint64-next; step *= 2 {
			if index := next + step - 1; !missing[index] {
				indexes = append(indexes, index)
			}
		}
		var doubt error
		found := false
		for _, a := range r.fetch(ctx, indexes) {
			switch {
			case a.err == nil:
				u.Index, latest, found = a.index, a.data, true
			case errors.Is(a.err, store.ErrNotFound):
				missing[a.index] = true
			case doubt == nil:
				doubt = a.failure()
			}
		}
		switch {
		case ctx.Err() != nil:
			return Update{}, ctx.Err()
		case found:
			u.trail = append(u.trail, u.Index)
			next, reach = u.Index+1, nextReach(reach, u.Index+1-next)
		case doubt != nil:
			return Update{}, fmt.Errorf("the feed's latest update is not known: %w", doubt)
		case latest == nil && r.witnesses != nil:
			return Update{}, errNoWitness
		case latest == nil:
			return Update{}, ErrNoUpdate
		default:
			err := r.interpret(ctx, &u, latest)
			return u, err
		}
	}
}

// nextReach returns how far to look after a step: much further if the step went as
// far as it could, and otherwise no further than it went.
func nextReach(reach, step uint64) uint64 {
	const gallop = 16
	if step == reach && reach <= math.MaxUint64/gallop {
		return reach * gallop
	}
	return max(step, lookahead)
}

// An answer is a store's last word on one update.
type answer struct {
	index uint64
	data  []byte // a single-owner chunk that the owner signed, unless err is set
	err   error
}

func (a answer) failure() error {
	if errors.Is(a.err, store.ErrCorrupt) {
		return fmt.Errorf("update %d is damaged, or was not signed by the feed's owner", a.index)
	}
	return fmt.Errorf("the store could not be asked for update %d: %w", a.index, a.err)
}

// fetch returns an answer for each index, in their order.
func (r Reader) fetch(ctx context.Context, indexes []uint64) []answer {
	answers := r.fetchFrom(ctx, r.Store, indexes)
	r.consultWitnesses(ctx, answers)
	return answers
}

func (r Reader) fetchFrom(ctx context.Context, st store.Getter, indexes []uint64) []answer {
	addrs, answers := make([]chunk.Address, len(indexes)), make([]answer, len(indexes))
	for i, index := range indexes {
		addrs[i], answers[i].index = Address(r.Feed, index), index
	}
	err := fetch.Ask(ctx, st, addrs, r.Timeout, func(received []store.Answer) {
		for i, a := range received {
			if a.Err == nil && !r.signed(a.Data, indexes[a.Index]) {
				a.Err, received[i].Err = store.ErrCorrupt, store.ErrCorrupt
			}
			// Running out of other copies does not undo the sight of a bad one.
			switch last := &answers[a.Index]; {
			case a.Err == nil:
				last.data, last.err = bytes.Clone(a.Data), nil
			case last.data == nil && (!errors.Is(last.err, store.ErrCorrupt) || !errors.Is(a.Err, store.ErrNotFound)):
				last.err = a.Err
			}
		}
	})
	for i := range answers {
		if a := &answers[i]; a.data == nil {
			a.err = cmp.Or(a.err, err, fetch.ErrNoAnswer)
		}
	}
	return answers
}

// signed reports whether data is the update at index, signed by the owner.
func (r Reader) signed(data []byte, index uint64) bool {
	update, err := chunk.ParseSingleOwner(data)
	if err != nil || update.ID != ID(r.Feed.Topic, index) {
		return false
	}
	signer, err := update.Owner()
	return err == nil && signer == r.Feed.Owner
}

// Package spread is a store made of stores, for files that outlive a disk or a
// bucket. [propolis.Put] deals each group's shards over the members, and a read
// finds them wherever they are.
//
// Members know the set that they belong to, by a label that each is given when the set
// is first written to. From then on, a store without that label, such as the empty
// mount point of an absent disk, is down: nothing is written there until [Store.Adopt]
// takes it on. A member that is left out of [New] is down too, until it is replaced or
// [Store.Retire] lets it go. One that has left the set and is still named is not a
// member, but reads and repairs take chunks from it.
//
// [propolis.Put]: https://pkg.go.dev/github.com/propolis-store/propolis#Put
package spread

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// A Store is a set of stores. It implements [store.Set].
type Store struct {
	members []*member // by name

	turn   chan struct{} // held while labels are read or written
	roster *roster       // guarded by turn
}

// A member is a store that was named.
type member struct {
	store.Member
	silence
	gets chan struct{} // a slot for each Get under way
	used atomic.Bool   // it has been handed out, and may have chunks to flush
}

// maxGets bounds the goroutines that a hung member can hold.
const maxGets = 256

// New returns the set of the given stores, in any order, and does no I/O. One that
// could not be opened may be given with Down set and no Store. The caller must still
// close the stores.
//
// A store that is not a [store.Labeler] is known by its name alone.
func New(members ...store.Member) (*Store, error) {
	if n := len(members); n == 0 || n > store.MaxMembers {
		return nil, fmt.Errorf("a set has 1 to %d stores, not %d", store.MaxMembers, n)
	}
	s := &Store{turn: make(chan struct{}, 1)}
	for _, m := range members {
		switch {
		case m.Name == "" || len(m.Name) > maxNameSize:
			return nil, fmt.Errorf("each store of a set needs a name of 1 to %d bytes", maxNameSize)
		case m.Store == nil && m.Down == nil:
			return nil, fmt.Errorf("member %s has no store", m.Name)
		case s.named(m.Name) != nil:
			return nil, fmt.Errorf("store %s is named twice", m.Name)
		}
		s.members = append(s.members, &member{Member: m, gets: make(chan struct{}, maxGets)})
	}
	slices.SortFunc(s.members, func(a, b *member) int { return strings.Compare(a.Name, b.Name) })
	return s, nil
}

// WithDown returns the same set with one more member down, for the given reason.
// That member is asked nothing more, and is not flushed. s does not change.
func (s *Store) WithDown(name string, reason error) *Store {
	other := &Store{turn: make(chan struct{}, 1), members: slices.Clone(s.members)}
	if i := slices.Index(s.members, s.named(name)); i >= 0 {
		other.members[i] = &member{Member: store.Member{Name: name, Down: reason}}
	}
	return other
}

func (s *Store) named(name string) *member {
	if i := slices.IndexFunc(s.members, func(m *member) bool { return m.Name == name }); i >= 0 {
		return s.members[i]
	}
	return nil
}

// Members implements [store.Set]. It reads the labels again every second or so,
// and therefore notices a disk that goes or comes back.
func (s *Store) Members(ctx context.Context) []store.Member {
	var members []store.Member
	r, err := s.current(ctx)
	if err != nil {
		for _, m := range s.members {
			members = append(members, store.Member{Name: m.Name, Down: err})
		}
		return members
	}
	for _, seat := range r.seats {
		if seat.former {
			continue
		}
		m := store.Member{Name: seat.Name, Down: seat.down}
		if seat.down == nil {
			m.Store = seat.member.Store
			seat.member.used.Store(true)
		}
		members = append(members, m)
	}
	return members
}

// Roll returns the names of the members, up or down. Unlike [Store.Members], it
// leaves out a store that was given to [New] and has no place in the set.
func (s *Store) Roll(ctx context.Context) (names []string, err error) {
	r, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	for _, seat := range r.seats[:len(r.label.Members)] {
		names = append(names, seat.Name)
	}
	return names, nil
}

// Formed reports whether the stores have been labelled as a set, which the first
// flush after a write does.
func (s *Store) Formed(ctx context.Context) (bool, error) {
	r, err := s.current(ctx)
	return err == nil && r.label.Generation > 0, err
}

// Former returns the stores that were given to [New] and have left the set. They
// are only to be read from.
func (s *Store) Former(ctx context.Context) (former []store.Member) {
	r, err := s.current(ctx)
	if err != nil {
		return nil
	}
	for _, seat := range r.seats {
		if seat.former {
			former = append(former, seat.member.Member)
		}
	}
	return former
}

// Put implements [store.Store]. Put cannot know which group these chunks belong to, so
// each goes to every member.
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return place.PutEverywhere(ctx, s.Members(ctx), chunks)
}

// Flush implements [store.Store]. It also labels the members of a new set, and
// those that missed a change to it.
func (s *Store) Flush(ctx context.Context) error {
	used := slices.DeleteFunc(slices.Clone(s.members), func(m *member) bool { return !m.used.Load() })
	if len(used) == 0 {
		return nil
	}
	if err := each(used, func(m *member) error { return m.Store.Flush(ctx) }); err != nil {
		return err
	}
	return s.updateLabels(ctx)
}

// each calls do for all the members at once.
func each(members []*member, do func(*member) error) error {
	errs := make([]error, len(members))
	var calls sync.WaitGroup
	for i, m := range members {
		calls.Go(func() {
			if err := do(m); err != nil {
				errs[i] = fmt.Errorf("store %s: %w", m.Name, err)
			}
		})
	}
	calls.Wait()
	return errors.Join(errs...)
}

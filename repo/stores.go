package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

// A StoreState is the state of one store.
type StoreState struct {
	Name string
	// Down says why the store cannot be used now, or is nil.
	Down error
	// Empty says that it is a folder with nothing in it, or no folder at all, as
	// when its disk is not mounted.
	Empty bool
	// Stray says that it was opened together with a set of which it is not a member.
	Stray bool
}

// Stores returns the state of each store. That includes the members of their set
// which were not opened: those are down with [spread.ErrAbsent].
func (r *Repo) Stores(ctx context.Context) []StoreState {
	members := r.members(ctx)
	if set := r.setOfOne(ctx); set != nil {
		members = set.Members(ctx)
	}
	var roll []string
	if set, ok := r.store.(*spread.Store); ok {
		roll, _ = set.Roll(ctx) // it fails only with ctx
	}
	states := make([]StoreState, len(members))
	for i, m := range members {
		at := slices.Index(location.Names(r.locations), m.Name)
		states[i] = StoreState{m.Name, m.Down, at >= 0 && r.locations[at].IsEmptyDir(), roll != nil && !slices.Contains(roll, m.Name)}
	}
	return states
}

// Exists returns an error that matches [ErrNoStore] if every store is a directory
// that does not exist. Call it before reading, to tell a wrong name from a lost file.
func (r *Repo) Exists() error {
	if r.locations == nil || slices.ContainsFunc(r.locations, func(l location.Location) bool {
		_, err := os.Stat(l.Dir())
		return l.Dir() == "" || !errors.Is(err, fs.ErrNotExist)
	}) {
		return nil
	}
	return fmt.Errorf("%w at %s", ErrNoStore, strings.Join(r.names, " or "))
}

// gone reports whether all of the stores are folders that are absent or empty.
func gone(names []string) bool {
	return len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool {
		l, err := location.Parse(name, "")
		return err != nil || !l.IsEmptyDir()
	})
}

// members returns the members of the set, or the only store under its name.
func (r *Repo) members(ctx context.Context) []store.Member {
	members := slices.Clone(place.Members(ctx, r.store))
	for i, m := range members {
		members[i].Name = cmp.Or(m.Name, strings.Join(r.names, ", "), "the store")
	}
	return members
}

// setNames returns the names of all members, opened or not.
func (r *Repo) setNames(ctx context.Context) (names []string) {
	if _, isSet := r.store.(store.Set); !isSet || r.locations == nil {
		return r.Names()
	}
	members := r.members(ctx)
	// Those that were opened keep the order that the user gave.
	names = slices.DeleteFunc(r.Names(), func(name string) bool {
		return !slices.ContainsFunc(members, func(m store.Member) bool { return m.Name == name })
	})
	for _, m := range members {
		if !slices.Contains(names, m.Name) {
			names = append(names, m.Name)
		}
	}
	return names
}

// setOfOne returns the set that the only store belongs to, in which the other
// members are down. It returns nil if there is no such set.
func (r *Repo) setOfOne(ctx context.Context) store.Set {
	labeler, ok := r.store.(store.Labeler)
	if !ok {
		return nil
	}
	if label, _ := labeler.Label(ctx); label == nil { // a store that cannot be asked will say so soon enough
		return nil
	}
	set, err := spread.New(r.members(ctx)...)
	if err != nil || len(set.Members(ctx)) < 2 {
		return nil
	}
	return set
}

// withoutForeigners returns the store, less any that belong to another set. A read
// takes chunks from them too, but what they hold is no sign of what the set does.
func (r *Repo) withoutForeigners(ctx context.Context) store.Store {
	set, ok := r.store.(*spread.Store)
	if impatient, is := r.store.(*impatientSet); is {
		set, ok = impatient.current(), true
	}
	if !ok {
		return r.store
	}
	own := r.store
	for _, m := range set.Members(ctx) {
		if errors.Is(m.Down, spread.ErrForeign) {
			set = set.WithDown(m.Name, m.Down)
			own = set
		}
	}
	return own
}

// refuseSeparateStores returns an error if the stores are no set, and have lists of
// their own. Changing the list would give each the records of entries that it lacks.
func (r *Repo) refuseSeparateStores(ctx context.Context, l *ledger) error {
	set, ok := r.store.(*spread.Store)
	if !ok || l.holders < 2 || !slices.ContainsFunc(l.here, func(it *item) bool { return it.Stores <= 1 }) {
		return nil
	}
	if formed, err := set.Formed(ctx); formed || err != nil {
		return err
	}
	return usagef(`these stores are separate, and not a set: name one at a time, or make them a set with "propolis repair"`)
}

// A formerlyLarger is a set that can still read from the stores that have left it.
type formerlyLarger interface {
	Former(ctx context.Context) []store.Member
}

// holders returns the stores that keep records and can be asked. The error is why
// the first of the others cannot.
func (r *Repo) holders(ctx context.Context) (holders []record.Holder, down error) {
	for _, m := range r.members(ctx) {
		if notes, ok := m.Store.(store.Notebook); m.Down != nil {
			down = cmp.Or(down, fmt.Errorf("store %s is down: %w", m.Name, m.Down))
		} else if ok {
			holders = append(holders, record.Holder{Name: m.Name, Notes: notes})
		}
	}
	if set, ok := r.store.(formerlyLarger); ok {
		for _, m := range set.Former(ctx) {
			if notes, ok := m.Store.(store.Notebook); ok {
				holders = append(holders, record.Holder{Name: m.Name, Notes: notes, ReadOnly: true})
			}
		}
	}
	return holders, down
}

// Weaknesses describes, for the user, each way in which the stores are less safe than
// they seem, such as two of them sharing a device. The calls that write or check warn
// of these themselves.
func (r *Repo) Weaknesses(ctx context.Context) (weaknesses []string) {
	if r.setOfOne(ctx) != nil {
		weaknesses = append(weaknesses, strings.Join(r.names, ", ")+" is one of a set of stores, and the others were not named")
	}
	for _, names := range location.SharedDevices(r.locations) {
		weaknesses = append(weaknesses, "these stores share a device, and will be lost together: "+strings.Join(names, ", "))
	}
	return weaknesses
}

func (r *Repo) warnOfStores(ctx context.Context) {
	for _, weakness := range r.Weaknesses(ctx) {
		r.warn("%s", weakness)
	}
}

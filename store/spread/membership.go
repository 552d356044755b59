package spread

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/store"
)

// updateLabels forms a new set, or labels the members that missed a change to a formed
// one. Otherwise, losing the members that know of the change would undo it.
func (s *Store) updateLabels(ctx context.Context) error {
	behind := func(s seat) bool { return s.behind }
	r, err := s.current(ctx)
	if err != nil || (r.label.Generation > 0 && !slices.ContainsFunc(r.seats, behind)) {
		return err
	}
	return s.change(ctx, func(r *roster) error {
		if r.label.Generation == 0 {
			return s.form(ctx, r)
		}
		return relabelOnly(ctx, r.label.Set, r.label.Generation, r.seats[:len(r.label.Members)], behind)
	})
}

// form labels the members of a new set, if all are up. Only once every member
// has a label of generation 0 does any get generation 1, so a crash in between
// leaves a set that is still new and not one with a member missing.
//
// Another process may be doing the same under another identifier. Each reads the
// labels back after writing them, and starts again with the least if they differ.
func (s *Store) form(ctx context.Context, r *roster) error {
	if whole := r.gap() == nil; !whole {
		return nil
	}
	const attempts = 32
	l := r.label
	for range attempts {
		if err := relabel(ctx, l.Set, l.Generation, r.seats); err != nil {
			return err
		}
		readings := s.readLabels(ctx)
		least := cmp.Or(leastSet(readings, &l), l.Set)
		agreed, formed := true, true
		for _, read := range readings {
			if read.err != nil {
				return fmt.Errorf("store %s: %w", read.member.Name, read.err)
			}
			if _, labels := read.member.Store.(store.Labeler); labels {
				agreed = agreed && read.label != nil && read.label.Set == least
				formed = formed && agreed && read.label.Generation > 0
			}
		}
		if formed {
			return nil
		}
		if l.Set, l.Generation = least, 0; agreed {
			l.Generation = 1
		}
	}
	return errors.New("the stores do not keep the label that they are given: is another process forming a set of them?")
}

// Adopt adds to the set a store that was given to [New], and is down because it lacks
// the set's label. It replaces the member that had its name, or else a member that was
// not named, or else the member that is down. If there is none of those, the set
// grows. A repair of each file then fills it. Adopting a member that is up changes
// nothing, and one of another set is refused.
func (s *Store) Adopt(ctx context.Context, name string) error {
	return s.Change(ctx, nil, []string{name})
}

// Retire removes a member, so that the set no longer waits for it. A repair of each
// file then restores its share on the others.
func (s *Store) Retire(ctx context.Context, name string) error {
	return s.Change(ctx, []string{name}, nil)
}

// Change is [Store.Retire] and then [Store.Adopt] for several stores, as one step.
// If any of them is refused, nothing changes.
func (s *Store) Change(ctx context.Context, retire, adopt []string) error {
	return s.change(ctx, func(r *roster) (err error) {
		before := r.seats[:len(r.label.Members)]
		seats := slices.Clone(before)
		for _, name := range retire {
			if seats, err = r.unseat(seats, name); err != nil {
				return fmt.Errorf("retire %s: %w", name, err)
			}
		}
		// Those that return to their own place go first, or a newcomer could take it.
		returning := slices.DeleteFunc(slices.Clone(adopt), func(name string) bool { return indexOf(seats, name) < 0 })
		for _, name := range slices.Concat(returning, adopt) {
			if seats, err = r.admit(seats, name); err != nil {
				return fmt.Errorf("adopt %s: %w", name, err)
			}
		}
		newcomer := func(s seat) bool { return r.label.index(s.ID) < 0 }
		if len(retire) == 0 && !slices.ContainsFunc(seats, newcomer) {
			return nil
		}
		generation := r.label.Generation
		if generation > 0 { // or else the other members may have no label yet
			generation++
		}
		// Newcomers go first: whoever reads their labels knows of the change.
		if err := relabelOnly(ctx, r.label.Set, generation, seats, newcomer); err != nil {
			return err
		}
		return relabel(ctx, r.label.Set, generation, seats)
	})
}

// indexOf returns the seat of the store that was given to [New] under a name, or -1.
func indexOf(seats []seat, name string) int {
	return slices.IndexFunc(seats, func(s seat) bool { return s.member != nil && s.Name == name })
}

// unseat returns the seats without the member that has a name, or else last had it.
func (r *roster) unseat(seats []seat, name string) ([]seat, error) {
	i := indexOf(seats, name)
	if i < 0 {
		i = slices.IndexFunc(seats, func(s seat) bool { return s.Name == name })
	}
	if i < 0 || r.label.Generation == 0 {
		return nil, errors.New("the set has no such member")
	}
	if seats = slices.Delete(seats, i, i+1); !slices.ContainsFunc(seats, func(s seat) bool { return s.down == nil }) {
		return nil, errors.New("no other member is up")
	}
	return seats, nil
}

// admit returns the seats with the named store up in one of them.
func (r *roster) admit(seats []seat, name string) (_ []seat, err error) {
	i, named := indexOf(seats, name), indexOf(r.seats, name)
	if named < 0 {
		return nil, errors.New("it is not among the stores that were named")
	}
	switch down := r.seats[named].down; {
	case i >= 0 && seats[i].down == nil:
		return seats, nil
	case errors.Is(down, ErrForeign):
		return nil, errors.New("it belongs to another set, which would lose it; if that set no longer exists, delete the store's label files first")
	case down != nil && !errors.Is(down, ErrStranger):
		return nil, down
	case i < 0:
		if i, err = vacancy(seats); err != nil {
			return nil, err
		}
	}
	adopted := seat{slot: newSlot(name), member: r.seats[named].member}
	if i < 0 {
		return append(seats, adopted), nil
	}
	seats[i] = adopted
	return seats, nil
}

// vacancy returns the seat that a newcomer takes, or -1 if it takes a new one.
func vacancy(seats []seat) (int, error) {
	if i := slices.IndexFunc(seats, func(s seat) bool { return s.member == nil }); i >= 0 {
		return i, nil
	}
	down := func(s seat) bool { return s.down != nil }
	i := slices.IndexFunc(seats, down)
	if j := slices.IndexFunc(seats[i+1:], down); j >= 0 {
		return 0, fmt.Errorf("both %s and %s are down: leave out the one that it replaces", seats[i].Name, seats[i+1+j].Name)
	}
	return i, nil
}

// change runs edit on the labels as they are now, and has them read again.
func (s *Store) change(ctx context.Context, edit func(*roster) error) error {
	unlock, err := s.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	r, err := s.readRoster(ctx)
	if err != nil {
		return err
	}
	if err := edit(r); err != nil {
		s.roster = &roster{label: r.label} // expired
		return err
	}
	_, err = s.readRoster(ctx)
	return err
}

// relabel tells each member that is up that the set consists of the seats.
func relabel(ctx context.Context, set string, generation int, seats []seat) error {
	return relabelOnly(ctx, set, generation, seats, func(s seat) bool { return s.down == nil })
}

func relabelOnly(ctx context.Context, set string, generation int, seats []seat, chosen func(seat) bool) error {
	l := label{Version: labelVersion, Set: set, Generation: generation}
	ids := make(map[*member]int)
	var members []*member
	for _, s := range seats {
		l.Members = append(l.Members, s.slot)
		if chosen(s) {
			members, ids[s.member] = append(members, s.member), s.ID
		}
	}
	return each(members, func(m *member) error {
		labeler, ok := m.Store.(store.Labeler)
		if !ok {
			return nil
		}
		data, err := l.encodeFor(ids[m])
		if err != nil {
			return err
		}
		return labeler.SetLabel(ctx, data)
	})
}

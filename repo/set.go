package repo

import (
	"context"
	"errors"
	"slices"

	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

// A SetChange names stores that join or leave a set. A relative name starts from the
// working directory.
type SetChange struct {
	// Adopt adds each of these stores to the set. It replaces the member of the same name
	// if there is one, or else a member that was not opened, or else the member that is
	// down. If there is none of those, the set grows.
	Adopt []string
	// Retire removes each of these members, with no replacement.
	Retire []string
}

// ChangeSet adopts and retires stores, and returns the names of the members
// afterwards. Follow it with [Repo.Repair], which fills the new members. Until then
// the repo still reads from a store that has left. If any part of the change is
// refused, the set stays as it was.
//
// It reopens the stores, so no other call may be under way. The repo must come from [Open].
func (r *Repo) ChangeSet(ctx context.Context, change SetChange) (members []string, err error) {
	adopted, err := parseAny(change.Adopt)
	if err != nil {
		return nil, err
	}
	retired, err := parseAny(change.Retire)
	if err != nil {
		return nil, err
	}
	locations := slices.DeleteFunc(slices.Clone(r.locations), func(l location.Location) bool { return slices.Contains(retired, l) })
	for _, l := range adopted {
		if !slices.Contains(locations, l) {
			locations = append(locations, l)
		}
	}
	if len(locations) < 2 || len(locations) > store.MaxMembers || r.locations == nil {
		return nil, usagef("--adopt and --retire are for a set of 2 to %d stores, and this would leave %s: name the others with --store, or replace one with --adopt",
			store.MaxMembers, plural(len(locations), "store"))
	}
	// A store may have moved, and then only its label says which member it is.
	for _, l := range retired {
		present := slices.Contains(r.locations, l) || (l.Dir() != "" && !l.IsEmptyDir())
		if present && !slices.Contains(locations, l) && len(locations) < store.MaxMembers {
			locations = append(locations, l)
		}
	}
	if err := location.Distinct(locations); err != nil {
		return nil, usageError{err}
	}
	if err := errors.Join(r.reopen(ctx, locations), r.Exists()); err != nil {
		return nil, err
	}

	set := r.store.(*spread.Store) // as there are several
	before, err := set.Roll(ctx)
	if err != nil {
		return nil, err
	}
	r.setChanged = true
	if err := set.Change(ctx, location.Names(retired), location.Names(adopted)); err != nil {
		return nil, err
	}
	return r.dropLeavers(ctx, before)
}

func parseAny(names []string) ([]location.Location, error) {
	if len(names) == 0 {
		return nil, nil
	}
	return parseLocations(names, "")
}

func (r *Repo) reopen(ctx context.Context, locations []location.Location) error {
	old := r.closer
	if err := r.open(ctx, locations); err != nil {
		return err
	}
	return old.Close()
}

// dropLeavers reopens the set with its members, and with those that have left if
// they can still be read. It returns the members.
func (r *Repo) dropLeavers(ctx context.Context, before []string) ([]string, error) {
	set := r.store.(*spread.Store)
	members, err := set.Roll(ctx)
	if err != nil {
		return nil, err
	}
	left := slices.DeleteFunc(before, func(name string) bool { return slices.Contains(members, name) })
	kept := slices.Clone(members)
	for _, m := range set.Former(ctx) {
		if !slices.Contains(left, m.Name) {
			kept = append(kept, m.Name)
		}
	}
	locations := slices.DeleteFunc(slices.Clone(r.locations), func(l location.Location) bool { return !slices.Contains(kept, l.String()) })
	for _, name := range left {
		if l, err := location.Parse(name, ""); err == nil && len(locations) < store.MaxMembers && r.hasLeft(ctx, locations, l) {
			locations = append(locations, l)
			r.warn("%s has left the set, and this repair takes from it what the others lack; keep it until every file checks as healthy without it", name)
		} else {
			r.warn("%s has left the set", name)
		}
	}
	return members, r.reopen(ctx, locations)
}

// hasLeft reports whether the store at l shows the label of a former member.
func (r *Repo) hasLeft(ctx context.Context, set []location.Location, l location.Location) bool {
	trial := *r
	if l.IsEmptyDir() || trial.open(ctx, append(slices.Clip(set), l)) != nil {
		return false
	}
	defer trial.Close()
	return slices.ContainsFunc(trial.store.(*spread.Store).Former(ctx), func(m store.Member) bool { return m.Name == l.String() })
}

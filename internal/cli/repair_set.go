package cli

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/store"
)

// changeSet adopts and retires stores. It returns those to repair with: the set
// afterwards, and any that has left it and can still be read.
func (c *repairCommand) changeSet(ctx context.Context, locations []location.Location) ([]location.Location, error) {
	if c.dryRun {
		return nil, usagef("--adopt and --retire change the set, which --dry-run does not")
	}
	adopted, err := parseLocations(c.adopt, "")
	if err != nil {
		return nil, err
	}
	retired, err := parseLocations(c.retire, "")
	if err != nil {
		return nil, err
	}
	named := location.Names(locations)
	locations = slices.DeleteFunc(locations, func(l location.Location) bool { return slices.Contains(retired, l) })
	for _, l := range adopted {
		if !slices.Contains(locations, l) {
			locations = append(locations, l)
		}
	}
	if err := location.Distinct(locations); err != nil {
		return nil, usageError{err}
	}
	if len(locations) < 2 {
		return nil, usagef("--adopt and --retire are for a set of two or more stores: name the others with --store")
	}

	stores, err := c.openExisting(ctx, locations)
	if err != nil {
		return nil, err
	}
	defer stores.Close()
	before := memberNames(ctx, stores)
	for _, l := range retired {
		if err := stores.Set.Retire(ctx, l.String()); err != nil {
			return nil, err
		}
	}
	for _, l := range adopted {
		if err := stores.Set.Adopt(ctx, l.String()); err != nil {
			return nil, err
		}
	}
	after := memberNames(ctx, stores)
	if !slices.Equal(named, stores.Names()) {
		c.warn("from now on, name these stores in the config file or as:%s", storeArgs(after))
	}
	for _, name := range before {
		if !slices.Contains(after, name) {
			locations = c.drain(locations, name)
		}
	}
	return locations, nil
}

// drain adds a store that has just left the set to the locations, if it is there to
// be read.
func (c *repairCommand) drain(locations []location.Location, name string) []location.Location {
	l, err := location.Parse(name, "")
	if err != nil || l.IsEmptyDir() || len(locations) == store.MaxMembers {
		c.warn("%s has left the set", name)
		return locations
	}
	c.warn("%s has left the set, and this repair takes from it what the others lack; keep it until every file checks as healthy without it", name)
	return append(locations, l)
}

// memberNames returns the members of a set, named or not.
func memberNames(ctx context.Context, stores *location.Stores) (names []string) {
	for _, m := range stores.Set.Members(ctx) {
		names = append(names, m.Name)
	}
	return names
}

package cli

import (
	"context"
	"path/filepath"
	"slices"

	"github.com/propolis-store/propolis/internal/config"
	"github.com/propolis-store/propolis/repo"
)

// changeSet adopts and retires stores. If the config file names their set, it is kept
// true. Whatever else names the stores is for the user to change.
func (a *app) changeSet(ctx context.Context, r *repo.Repo, change repo.SetChange) error {
	named := r.Names()
	before := slices.Clone(named)
	for _, s := range r.Stores(ctx) {
		before = append(before, s.Name)
	}
	members, err := r.ChangeSet(ctx, change)
	if err != nil {
		return err
	}
	if len(a.namedStores()) > 0 && !sameStores(named, members) {
		a.warn("from now on, name these stores as:%s", storeArgs(members))
	}
	configured, err := repo.FullNames(a.config.Stores, filepath.Dir(a.configPath))
	wasMember := func(name string) bool { return slices.Contains(before, name) }
	if err != nil || !slices.ContainsFunc(configured, wasMember) || sameStores(configured, members) {
		return nil //nolint:nilerr // A config file whose stores cannot be parsed was not about this set.
	}

	stores := updatedStores(a.config.Stores, configured, members)
	if slices.ContainsFunc(configured, func(name string) bool { return !wasMember(name) }) {
		a.warn("%s names other stores too; if it is meant for this set, change its line to: %s", a.configPath, config.StoresLine(members))
	} else if err := config.SetStores(a.configPath, stores); err != nil {
		a.warn("%s cannot be updated (%v), so change its line to: %s", a.configPath, err, config.StoresLine(members))
	} else {
		a.summary("updated the stores in %s", a.configPath)
	}
	if s := a.config.Survive; s != nil && *s >= len(members) {
		a.warn("%d stores cannot survive the loss of %d: lower survive in %s", len(members), *s, a.configPath)
	}
	return nil
}

func sameStores(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// updatedStores returns the members as a config file should list them. One that it
// has keeps its spelling and its place, and a newcomer takes the place of one that left.
func updatedStores(spelled, full, members []string) (stores []string) {
	newcomers := slices.DeleteFunc(slices.Clone(members), func(name string) bool { return slices.Contains(full, name) })
	for i, name := range full {
		if slices.Contains(members, name) {
			stores = append(stores, spelled[i])
		} else if len(newcomers) > 0 {
			stores, newcomers = append(stores, newcomers[0]), newcomers[1:]
		}
	}
	return append(stores, newcomers...)
}

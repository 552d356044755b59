package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/config"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/store"
)

// loadConfig reads the config file. Only one that was asked for has to exist.
func (a *app) loadConfig() (err error) {
	path := cmp.Or(a.configFlag, os.Getenv("PROPOLIS_CONFIG"))
	asked := path != ""
	if !asked {
		if path, err = config.DefaultPath(); err != nil {
			return nil //nolint:nilerr // With no home there is no config file.
		}
	}
	a.configDir = filepath.Dir(path)
	if a.config, err = config.Load(path); err != nil && (asked || !errors.Is(err, fs.ErrNotExist)) {
		return usageError{err}
	}
	return nil
}

// namedStores returns the stores that were named for this very command.
func (a *app) namedStores() []string {
	variable := os.Getenv("PROPOLIS_STORE")
	if len(a.storeFlags) > 0 || strings.TrimSpace(variable) == "" {
		return a.storeFlags
	}
	return strings.Split(variable, ",")
}

// locations loads the config, and returns where the stores are.
func (a *app) locations() ([]location.Location, error) {
	if err := a.loadConfig(); err != nil {
		return nil, err
	}
	if named := a.namedStores(); len(named) > 0 {
		return parseLocations(named, "")
	}
	if len(a.config.Stores) > 0 {
		return parseLocations(a.config.Stores, a.configDir)
	}
	dir, err := config.DataDir()
	if err != nil {
		return nil, withHint(err, "or name a store with --store")
	}
	return parseLocations([]string{filepath.Join(dir, "store")}, "")
}

func parseLocations(names []string, base string) ([]location.Location, error) {
	if len(names) > store.MaxMembers {
		return nil, usagef("a set has at most %d stores, not %d", store.MaxMembers, len(names))
	}
	locations := make([]location.Location, len(names))
	for i, name := range names {
		var err error
		if locations[i], err = location.Parse(name, base); err != nil {
			return nil, usageError{err}
		}
	}
	if err := location.Distinct(locations); err != nil {
		return nil, usageError{err}
	}
	return locations, nil
}

// open opens stores. Whatever has to be durable is flushed before they are closed,
// so callers need not heed the error of Close.
func (a *app) open(ctx context.Context, locations []location.Location) (*location.Stores, error) {
	return location.Open(ctx, locations, location.Options{
		Batch: cmp.Or(a.batchFlag, os.Getenv("PROPOLIS_BATCH"), a.config.Batch), CloudRoles: a.config.CloudRoles,
	})
}

// openExisting is open for stores that should hold something already, such as the
// references. It tells a mistyped or unmounted store from one that has lost all.
func (a *app) openExisting(ctx context.Context, locations []location.Location, refs ...propolis.Reference) (*location.Stores, error) {
	if !slices.ContainsFunc(locations, func(l location.Location) bool {
		_, err := os.Stat(l.Dir())
		return l.Dir() == "" || !errors.Is(err, fs.ErrNotExist)
	}) {
		err := fmt.Errorf("there is no store at %s", strings.Join(location.Names(locations), " or "))
		for _, ref := range refs {
			if flags := a.recollect().elsewhere(ref, location.Names(locations)); flags != "" {
				return nil, withHint(err, "it was put with%s", flags)
			}
		}
		return nil, withHint(err, "mount its disk, or name the right one with --store")
	}
	return a.open(ctx, locations)
}

// openToRead opens the command's stores, which must exist.
func (a *app) openToRead(ctx context.Context, refs ...propolis.Reference) (*location.Stores, error) {
	locations, err := a.locations()
	if err != nil {
		return nil, err
	}
	return a.openExisting(ctx, locations, refs...)
}

// warnOfStores tells of stores that protect less than they seem to.
func (a *app) warnOfStores(ctx context.Context, stores *location.Stores) {
	if stores.IsLoneMember(ctx) {
		a.warn("%s is one of a set of stores, and the others were not named", stores.Locations[0])
	}
	for _, names := range location.SharedDevices(stores.Locations) {
		a.warn("these stores share a device, and will be lost together: %s", strings.Join(names, ", "))
	}
}

func cataloguePath() (string, error) {
	dir, err := config.DataDir()
	return filepath.Join(dir, "catalogue.jsonl"), err
}

func openCatalogue() (*catalogue.Catalogue, error) {
	path, err := cataloguePath()
	return catalogue.Open(path), err
}

// remember writes to the catalogue. Failing to is no reason to withhold a reference.
func (a *app) remember(write func(*catalogue.Catalogue, catalogue.Entry) error, e catalogue.Entry) {
	c, err := openCatalogue()
	if err == nil {
		err = write(c, e)
	}
	if err != nil {
		a.warn("the catalogue was not updated, so keep the reference yourself: %v", err)
	}
}

// catalogued returns the entries of the catalogue, and whether that is all of them.
func (a *app) catalogued() (entries []catalogue.Entry, whole bool, err error) {
	path, err := cataloguePath()
	if err != nil {
		return nil, false, err
	}
	entries, damaged, err := catalogue.Open(path).Entries()
	if err != nil {
		return nil, false, fmt.Errorf("read the catalogue: %w", err)
	}
	if damaged > 0 {
		a.warn("skipped %s of %s, whose files now open only by references kept elsewhere: save what you can from them, and delete them",
			count(damaged, "damaged line"), path)
	}
	return entries, damaged == 0, nil
}

// storeArgs returns the flags that name stores, with a space in front of each.
func storeArgs(names []string) (args string) {
	for _, name := range names {
		args += " --store " + shellWord(name)
	}
	return args
}

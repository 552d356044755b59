package cli

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/propolis-store/propolis/internal/config"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/repo"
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
	a.configPath = path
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
	if info, err := os.Stat(variable); err == nil && info.IsDir() { // whatever is in its name
		return []string{variable}
	}
	names := strings.Split(variable, ",")
	for i, name := range names {
		names[i] = strings.TrimSpace(name)
	}
	return names
}

// repoOptions returns the options that do not depend on which stores are opened.
// The config and the passphrase must have been loaded.
func (a *app) repoOptions() repo.Options {
	home, _ := repo.UserHome() // with none, nothing is kept on this machine
	return repo.Options{
		Home: home, Batch: cmp.Or(a.batchFlag, os.Getenv("PROPOLIS_BATCH"), a.config.Batch), CloudRoles: a.config.CloudRoles,
		Passphrase: a.passphraseOption(), Warn: func(message string) { a.warn("%s", message) },
	}
}

// openRepo loads the config and opens the command's stores. Whatever has to be durable
// is so before they are closed, so callers need not heed the error of Close.
func (a *app) openRepo(ctx context.Context, adjust ...func(*repo.Options)) (*repo.Repo, error) {
	if err := a.loadConfig(); err != nil {
		return nil, err
	}
	if err := a.loadPassphrase(); err != nil {
		return nil, err
	}
	opts := a.repoOptions()
	opts.Defaults.Replicas = &a.config.Replicas
	if a.config.Level != nil {
		opts.Defaults.Level = &a.config.Level.Level
	}
	opts.Defaults.Survive = a.configuredSurvive()
	names, base, err := a.storeNames()
	if err != nil {
		return nil, withHint(err, "or name a store with --store")
	}
	opts.Base = base
	for _, change := range adjust {
		change(&opts)
	}
	return repo.Open(ctx, names, opts)
}

// configuredSurvive returns the promise of the config file, or nil. That promise is for
// the file's own stores, so it does not apply to a named set that is too small for it.
func (a *app) configuredSurvive() *int {
	if s, named := a.config.Survive, len(a.namedStores()); s != nil && (named == 0 || *s < named) {
		return s
	}
	return nil
}

// storeNames returns the command's stores, and the folder that relative names start from.
func (a *app) storeNames() (names []string, base string, err error) {
	if names := a.namedStores(); len(names) > 0 {
		return names, "", nil
	}
	if len(a.config.Stores) > 0 {
		return a.config.Stores, ospath.Dir(a.configPath), nil
	}
	name, err := defaultStore()
	if err != nil {
		return nil, "", err
	}
	return []string{name}, "", nil
}

func defaultStore() (string, error) {
	dir, err := config.DataDir()
	return ospath.Join(dir, "store"), err
}

// storeArgs returns the flags that name stores, with a space in front of each.
func storeArgs(names []string) (args string) {
	for _, name := range names {
		args += " --store " + shellWord(name)
	}
	return args
}

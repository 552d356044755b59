package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/config"
	"github.com/propolis-store/propolis/repo"
)

type initCommand struct {
	*app
	encrypt optional[bool]
}

func (a *app) initCommand() *cobra.Command {
	c := &initCommand{app: a}
	cmd := &cobra.Command{
		Use:   "init STORE...",
		Short: "Set up your stores, the config file and encryption",
		Long: `Make the stores into a set, and write a config file that names them, so that other
commands need no --store. It overwrites nothing: stores that hold files keep them,
and if there is a config file already, it stops.

On a terminal it offers to encrypt all that you put, and to keep the key in the stores
under a passphrase. Elsewhere it does both if --passphrase-file or $PROPOLIS_PASSPHRASE
gives a passphrase. If the stores hold a protected key, the passphrase opens that one.`,
		Example: `  propolis init /mnt/a/propolis /mnt/b/propolis /mnt/c/propolis
  propolis init --passphrase-file secret.txt /mnt/a/propolis s3://bucket/propolis`,
		RunE: a.run(c.run),
	}
	addSwitch(cmd, &c.encrypt, "encrypt", "encrypt all that is put, without asking; --encrypt=false declines")
	return cmd
}

func (c *initCommand) run(ctx context.Context, args []string) error {
	names := slices.Concat(c.storeFlags, args)
	if len(names) == 0 {
		return withHint(usagef("init takes one or more stores"), "for example: propolis init /mnt/a/propolis /mnt/b/propolis")
	}
	path, err := c.newConfigPath()
	if err != nil {
		return err
	}
	if err := c.loadPassphrase(); err != nil {
		return err
	}
	r, err := repo.Open(ctx, names, c.repoOptions())
	if err != nil {
		return err
	}
	defer r.Close()
	if err := config.CheckStores(r.Names()); err != nil {
		return usageError{err}
	}
	encrypt, err := c.wantsEncryption(ctx)
	if err != nil {
		return err
	}
	done, err := r.Init(ctx, repo.InitOptions{Encrypt: encrypt, NewPassphrase: c.newPassphrase})
	if errors.Is(err, repo.ErrWrongPassphrase) {
		return withHint(err, `if the key in the stores is someone else's, run "propolis key protect%s" first, which makes one for you`, storeArgs(r.Names()))
	} else if err != nil {
		return err
	}
	// Last, so that init can be run again after any failure.
	if err := config.Create(path, r.Names(), encrypt); err != nil {
		return fmt.Errorf("write the config file: %w", err)
	}
	if done.HoldsEncrypted && c.encrypt.value == nil {
		c.warn(`these stores hold encrypted entries or a key, but put will not encrypt: if they are yours, run "propolis key import" and set encrypt = true in %s`, path)
	}
	return c.result(struct {
		Config    string   `json:"config"`
		Stores    []string `json:"stores"`
		Encrypt   bool     `json:"encrypt"`
		Key       string   `json:"key_id,omitempty"`
		Protected bool     `json:"protected"`
	}{path, r.Names(), encrypt, done.Key, done.Protected}, func(*printer) {
		c.summary("wrote %s, with the stores %s", path, strings.Join(r.Names(), ", "))
		c.summary("%s", describeEncryption(done))
		c.summary(`"propolis put PATH" stores a file or folder, and "propolis ls" lists what is stored`)
	})
}

// newConfigPath returns where to write the config file, if there is none.
func (c *initCommand) newConfigPath() (path string, err error) {
	if path = cmp.Or(c.configFlag, os.Getenv("PROPOLIS_CONFIG")); path == "" {
		if path, err = config.DefaultPath(); err != nil {
			return "", withHint(err, "or name the config file with --config")
		}
	}
	if _, err := os.Lstat(path); err == nil {
		return "", withHint(fmt.Errorf("%s exists already, and init overwrites nothing", path),
			`edit that file, add a store with "propolis repair --adopt STORE", or name a new file with --config`)
	}
	return path, nil
}

func (c *initCommand) wantsEncryption(ctx context.Context) (bool, error) {
	if c.encrypt.value != nil || c.passphrase != "" || !c.canAsk() {
		return c.encrypt.or(c.passphrase != ""), nil
	}
	return c.confirm(ctx, "Encrypt all that you put?")
}

func describeEncryption(done repo.Initialized) string {
	switch {
	case done.Protected:
		return "encryption is on: the stores and the passphrase are enough to read everything, but nobody can recover a forgotten passphrase"
	case done.Key != "":
		return `encryption is on, but your key is only on this machine: keep it safe with "propolis key export" or "propolis key protect"`
	}
	return `encryption is off; "propolis put --encrypt" turns it on for one put`
}

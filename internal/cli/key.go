package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

func (a *app) keyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "key",
		Short: "Keep your encryption key safe, or bring it to this machine",
		Long: `Your key opens the names and references of all that you have put encrypted. The
first encrypted put makes it. If it exists only on this machine, you lose those
entries with the machine, so export it or protect it.`,
		Example: `  propolis key protect
  propolis key export > /mnt/usb/propolis.key
  propolis key import /mnt/usb/propolis.key`,
		Args: cobra.ArbitraryArgs,
		// The argument is not quoted, since it may be a key.
		RunE: func(*cobra.Command, []string) error {
			return errors.New("key is followed by export, import or protect")
		},
	}
	cmd.AddCommand(&cobra.Command{
		Use:   "export",
		Short: "Print your key",
		Long: `Print your key, or one on each line if you have several. Keep it away from this
machine: in a password manager, or on paper. Whoever has it and your stores can read
all that you have put.`,
		Args: wantArgs(0, 0, "no argument"),
		RunE: a.run(a.exportKeys),
	}, &cobra.Command{
		Use:   "import [FILE|-]",
		Short: "Add a key to this machine",
		Long: `Add the keys in a file or on stdin, as "propolis key export" printed them. Without an
argument, add those that "propolis key protect" left in the stores. No key is ever
replaced, and new entries go on using the first key that this machine had.`,
		Args: wantArgs(0, 1, `at most one file, or "-" for stdin`),
		RunE: a.run(a.importKeys),
	}, &cobra.Command{
		Use:   "protect",
		Short: "Keep your key in the stores, under a passphrase",
		Long: `Keep your keys in every store, encrypted under a passphrase. On a new machine, the
stores and the passphrase are then enough. Run it again to change the passphrase.

It asks for the passphrase, unless --passphrase-file or $PROPOLIS_PASSPHRASE gives it.`,
		Args: wantArgs(0, 0, "no argument"),
		RunE: a.run(a.protectKeys),
	})
	return cmd
}

// homeRepo returns a repo with no stores, which has only what is on this machine.
func (a *app) homeRepo() (*repo.Repo, error) {
	err := a.loadPassphrase()
	return repo.New(store.Discard, nil, a.repoOptions()), err
}

// A keyList is the result of a command that exports or imports keys.
type keyList struct {
	Keys []repo.Key `json:"keys"`
}

func (a *app) exportKeys(ctx context.Context, _ []string) error {
	r, err := a.homeRepo()
	if err != nil {
		return err
	}
	keys, err := r.ExportKeys(ctx)
	if errors.Is(err, repo.ErrNoKey) { // but the stores may have it
		if r, err = a.openRepo(ctx); err != nil {
			return err
		}
		defer r.Close()
		keys, err = r.ExportKeys(ctx)
	}
	if errors.Is(err, repo.ErrNoKey) {
		return withHint(err, `the first "propolis put --encrypt" makes one, and "propolis key import" adds one that you have`)
	} else if err != nil {
		return err
	}
	return a.result(keyList{keys}, func(p *printer) {
		for _, k := range keys {
			p.line("%s", k.Secret)
		}
	})
}

func (a *app) importKeys(ctx context.Context, args []string) error {
	var keys []repo.Key
	var err error
	if len(args) == 0 {
		keys, err = a.importFromStores(ctx)
	} else {
		keys, err = a.importFromFile(ctx, args[0])
	}
	if errors.Is(err, repo.ErrNoPassphrase) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	return a.result(keyList{keys}, func(*printer) {
		for _, k := range keys {
			switch {
			case !k.Added:
				a.summary("this machine has the key %s already", k.ID)
			case k.Current:
				a.summary("added the key %s", k.ID)
			default:
				a.summary("added the key %s; new entries still use the key that this machine had before", k.ID)
			}
		}
	})
}

func (a *app) importFromStores(ctx context.Context) ([]repo.Key, error) {
	r, err := a.openRepo(ctx)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	keys, err := r.ImportKeys(ctx, nil)
	if err != nil && hint(err) == "" && !errors.Is(err, repo.ErrWrongPassphrase) {
		err = withHint(err, `to import an exported key, name its file, or "-" for stdin`)
	}
	return keys, err
}

func (a *app) importFromFile(ctx context.Context, path string) ([]repo.Key, error) {
	r, err := a.homeRepo()
	if err != nil {
		return nil, err
	}
	var src io.Reader = os.Stdin
	switch {
	case strings.Contains(strings.ToUpper(path), "PROPOLIS-KEY-1-"):
		return nil, withHint(usagef("give the key in a file or on stdin, since other users can see an argument"), `run "propolis key import -" and paste it`)
	case path != "-":
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer f.Close()
		src = f
	case a.canAsk():
		key, err := a.askSecret(ctx, "Key (it is not shown): ")
		if err != nil {
			return nil, err
		}
		src = strings.NewReader(key)
	}
	keys, err := r.ImportKeys(ctx, src)
	if err != nil {
		return nil, fmt.Errorf("import %s: %w", path, err)
	}
	return keys, nil
}

func (a *app) protectKeys(ctx context.Context, _ []string) error {
	r, err := a.openRepo(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	passphrase, err := a.newPassphrase(ctx)
	if err != nil {
		return err
	}
	protected, err := r.ProtectKeys(ctx, passphrase)
	if err != nil {
		return err
	}
	return a.result(protected, func(*printer) {
		a.summary("%s now in %s, under the passphrase; nobody can recover a passphrase that is forgotten", describeKeys(protected.Keys), strings.Join(protected.Stores, ", "))
	})
}

func describeKeys(keys []repo.Key) string {
	if len(keys) == 1 {
		return "your key is"
	}
	return fmt.Sprintf("your %d keys are", len(keys))
}

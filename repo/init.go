package repo

import (
	"context"
	"errors"
	"fmt"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/repo/internal/keys"
)

// InitOptions say what [Repo.Init] prepares besides the stores.
type InitOptions struct {
	// Encrypt gives the user a key: the one on this machine, or else the one that
	// [Options.Passphrase] opens in the stores, or else a new one.
	Encrypt bool
	// NewPassphrase, if set, is asked for a passphrase to protect that key with,
	// unless the stores protect it already. It may return "" for none.
	NewPassphrase func(ctx context.Context) (string, error)
}

// Initialized is the result of [Repo.Init].
type Initialized struct {
	// Key is the ID of the current key, if one was asked for.
	Key string
	// Protected says that the stores hold that key under a passphrase.
	Protected bool
	// HoldsEncrypted says that no key was asked for, though the stores hold encrypted
	// entries or a protected key.
	HoldsEncrypted bool
}

// Init makes the stores' folders, forms their set and, if asked, sets up encryption.
// A put does as much by itself, except for protecting the key. Init keeps all that
// the stores hold, and replaces no key and no passphrase. Every store must be up.
func (r *Repo) Init(ctx context.Context, opts InitOptions) (Initialized, error) {
	if err := r.form(ctx); err != nil {
		return Initialized{}, err
	}
	if !opts.Encrypt {
		l, err := r.readLedger(ctx, false)
		if err != nil {
			return Initialized{}, err
		}
		return Initialized{HoldsEncrypted: l.book.Locked > 0 || len(l.book.SealedWith) > 0 || r.readVault(ctx, false).HasOthers(nil)}, nil
	}
	if err := r.recoverKey(ctx); err != nil {
		return Initialized{}, err
	}
	if held, err := r.ring.Keys(); err != nil {
		return Initialized{}, err
	} else if len(held) > 0 && r.protects(ctx, held[0]) {
		return Initialized{Key: held[0].String(), Protected: true}, ctx.Err()
	}
	if holders, _ := r.holders(ctx); len(holders) > 0 && opts.NewPassphrase != nil {
		if passphrase, err := opts.NewPassphrase(ctx); err != nil {
			return Initialized{}, err
		} else if passphrase != "" {
			p, err := r.ProtectKeys(ctx, passphrase)
			if err != nil {
				return Initialized{}, err
			}
			return Initialized{Key: p.Keys[0].ID, Protected: true}, nil
		}
	}
	key, err := r.currentKey()
	return Initialized{Key: key.String()}, err
}

// form makes sure that every store answers, and labels the members of a new set.
func (r *Repo) form(ctx context.Context) error {
	if _, down := r.holders(ctx); down != nil {
		return down
	} else if r.setOfOne(ctx) != nil {
		return ErrPartOfSet
	}
	if err := r.readVault(ctx, false).Err(); err != nil {
		return err
	}
	r.warnOfStores(ctx)
	r.warnOfVanishedStores()
	for _, dir := range r.dirs() {
		if err := atomicfile.MkdirAll(dir, 0o700); err != nil {
			return fmt.Errorf("make the store: %w", err)
		}
	}
	return r.store.Flush(ctx)
}

// protects reports whether the stores hold the key under a passphrase. It warns if the
// user gave another.
func (r *Repo) protects(ctx context.Context, k keys.Key) bool {
	v := r.readVault(ctx, false)
	if !v.Has(k) {
		return false
	}
	if text := r.opts.Passphrase.Text; text != "" && errors.Is(v.Verify(text, k), ErrWrongPassphrase) {
		r.warn(`the stores hold your key under another passphrase, which stays: "propolis key protect" changes it`)
	}
	return true
}

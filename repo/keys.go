package repo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/repo/internal/vault"
)

var (
	// ErrNoKey says that the user has no key yet, or none on this machine.
	ErrNoKey = errors.New("there is no key on this machine")
	// ErrNoPassphrase says that a protected key had to be opened, and no passphrase was given.
	ErrNoPassphrase = errors.New("a passphrase is needed")
	// ErrWrongPassphrase says that a passphrase opens no protected key.
	ErrWrongPassphrase = keys.ErrWrongPassphrase

	errNoHome = errors.New("there is no home folder to keep a key in")
)

// A Key describes one of the user's keys.
type Key struct {
	// ID names the key, and reveals nothing about it.
	ID string `json:"id"`
	// Current says that new entries are encrypted under this key.
	Current bool `json:"current"`
	// Added says that this call put the key on this machine.
	Added bool `json:"added,omitempty"`
	// Secret is the key itself, as one line of text. Only [Repo.ExportKeys] sets it.
	Secret string `json:"key,omitempty"`
}

// ExportKeys returns the user's keys with their secrets, the current one first. If
// this machine has none, and the passphrase opens none in the stores, the error
// matches [ErrNoKey].
func (r *Repo) ExportKeys(ctx context.Context) ([]Key, error) {
	if err := r.recoverKey(ctx); err != nil && !errors.Is(err, ErrNoPassphrase) {
		return nil, err
	}
	held, err := r.ring.Keys()
	if err != nil {
		return nil, err // a copy that lacks a key must not pass for complete
	} else if len(held) == 0 {
		return nil, ErrNoKey
	}
	described := r.describeKeys(held, held)
	for i, k := range held {
		described[i].Secret = strings.TrimSpace(string(keys.Export(k)))
	}
	return described, nil
}

// ImportKeys adds keys to this machine, and never replaces one. It reads the secrets
// of [Repo.ExportKeys], one on each line, or an age file that holds them under the
// passphrase. If src is nil, it takes the keys that are protected in the stores.
func (r *Repo) ImportKeys(ctx context.Context, src io.Reader) ([]Key, error) {
	if r.ring.Dir() == "" {
		return nil, errNoHome
	}
	found, err := r.readKeys(ctx, src)
	if err != nil {
		return nil, err
	}
	before, _ := r.ring.Keys() // a damaged file may be the very reason for the import
	for _, k := range found {
		if _, err := r.ring.Add(k); err != nil {
			return nil, fmt.Errorf("save the key: %w", err)
		}
	}
	return r.describeKeys(found, before), nil
}

func (r *Repo) readKeys(ctx context.Context, src io.Reader) ([]keys.Key, error) {
	if src == nil {
		v := r.readVault(ctx, false)
		if !v.HasOthers(nil) {
			return nil, errors.Join(fmt.Errorf("there is no protected key in %s", r.describeStores()), r.Exists(), v.Err())
		}
		found, err := r.withPassphrase(ctx, true, func(passphrase string) ([]keys.Key, error) { return v.Unlock(ctx, passphrase, nil) })
		r.warnOfUnprotectedKey(v, found)
		return found, err
	}
	data, err := keys.ReadAll(src)
	if err != nil {
		return nil, err
	}
	if keys.IsProtected(data) {
		return r.withPassphrase(ctx, true, func(passphrase string) ([]keys.Key, error) { return keys.Unprotect(passphrase, data) })
	}
	return keys.Parse(data)
}

// Protected is the result of [Repo.ProtectKeys].
type Protected struct {
	Keys []Key `json:"keys"`
	// Stores names the stores that hold the keys now.
	Stores []string `json:"stores"`
}

// ProtectKeys keeps all of the user's keys in every store, encrypted under the
// passphrase, in place of any earlier passphrase. After that, the stores and the
// passphrase are enough to read everything. It makes a key if the user has none.
// Every store must be up.
func (r *Repo) ProtectKeys(ctx context.Context, passphrase string) (Protected, error) {
	if passphrase == "" {
		return Protected{}, usageError{ErrNoPassphrase}
	}
	before, err := r.ring.Keys()
	if err != nil {
		return Protected{}, err
	}
	holders, down := r.holders(ctx)
	switch {
	case down != nil:
		return Protected{}, down
	case r.setOfOne(ctx) != nil:
		return Protected{}, ErrPartOfSet
	case len(holders) == 0:
		return Protected{}, fmt.Errorf(`%s can hold only chunks, and no key: save the output of "propolis key export" instead`, r.describeStores())
	}
	r.warnOfVanishedStores()
	if err := r.store.Flush(ctx); err != nil { // which forms a new set
		return Protected{}, err
	}
	v := vault.Read(ctx, holders, false)
	if len(before) == 0 {
		if err := r.firstKey(ctx, v, passphrase); err != nil {
			return Protected{}, err
		}
	}
	held, err := r.ring.Keys()
	if err != nil {
		return Protected{}, err
	}
	stale, err := v.Protect(ctx, passphrase, held)
	if err != nil {
		return Protected{}, err
	}
	for _, name := range stale {
		r.warn("%s did not let the earlier copies of the key be deleted, so the earlier passphrase still opens those", name)
	}
	p := Protected{Keys: r.describeKeys(held, before)}
	for _, h := range holders {
		if !h.ReadOnly {
			p.Stores = append(p.Stores, h.Name)
		}
	}
	return p, nil
}

// firstKey gives a machine with no key those that the passphrase opens, or a new one.
func (r *Repo) firstKey(ctx context.Context, v *vault.Vault, passphrase string) error {
	found, err := v.Unlock(ctx, passphrase, nil)
	switch {
	case len(found) > 0:
		r.keep(found)
		return nil
	case v.Err() != nil || ctx.Err() != nil:
		return errors.Join(v.Err(), ctx.Err())
	case err != nil:
		r.warn("%s", newKeyBesideAnother)
	}
	_, _, err = r.ring.Current()
	return err
}

// describeKeys describes keys of the ring. Those that are not in before were added.
func (r *Repo) describeKeys(some, before []keys.Key) []Key {
	held, _ := r.ring.Keys() // the callers have dealt with any error
	described := make([]Key, len(some))
	for i, k := range some {
		described[i] = Key{ID: k.String(), Current: slices.Index(held, k) == 0, Added: !slices.Contains(before, k)}
	}
	return described
}

func (r *Repo) describeStores() string {
	if len(r.names) == 0 {
		return "the store"
	}
	return strings.Join(r.names, ", ")
}

// currentKey returns the key for new entries, and makes it the first time.
func (r *Repo) currentKey() (keys.Key, error) {
	if r.keyless() && r.ring.Dir() == "" {
		return keys.Key{}, errNoHome
	}
	key, made, err := r.ring.Current()
	if made {
		r.warn(`made your key, in %s. Nobody can list your encrypted entries or read them by name without it: save the output of "propolis key export" away from this machine, or run "propolis key protect" to keep it in the stores under a passphrase`, r.ring.Dir())
	}
	return key, err
}

// restoreDamagedKey fails if the file of the current key is damaged, and the passphrase
// does not bring it back. A put would then leave no record, and the stores would give
// an older version as the newest.
func (r *Repo) restoreDamagedKey(ctx context.Context) error {
	if _, err := r.ring.Keys(); !errors.Is(err, keys.ErrDamaged) {
		return nil
	}
	refusal := r.unlock(ctx)
	_, _, err := r.ring.Current()
	if err == nil || errors.Is(refusal, ErrNoPassphrase) {
		return err
	}
	return errors.Join(err, refusal)
}

func (r *Repo) keyless() bool {
	held, _ := r.ring.Keys() // a key that cannot be read is of no use either
	return len(held) == 0
}

func (r *Repo) readVault(ctx context.Context, verify bool) *vault.Vault {
	holders, _ := r.holders(ctx) // each member of a set has every protected key
	return vault.Read(ctx, holders, verify)
}

// mendKeys gives each store the copies of the protected keys that it lacks. A sweep
// also replaces those that are damaged.
func (r *Repo) mendKeys(ctx context.Context, l *ledger, sweep record.Sweep) error {
	verify := sweep > record.SweepNothing
	if !verify && l.holders < 2 {
		return nil
	}
	return r.readVault(ctx, verify).Mend(ctx)
}

// withKeyFindings adds what is wrong with each store's protected keys to what is
// wrong with its records.
func (r *Repo) withKeyFindings(ctx context.Context, findings []record.Finding) []record.Finding {
	for _, f := range r.readVault(ctx, true).Findings() {
		i := slices.IndexFunc(findings, func(other record.Finding) bool { return other.Store == f.Store })
		if i < 0 {
			findings = append(findings, f)
			continue
		}
		if findings[i].Faults = append(findings[i].Faults, f.Faults...); findings[i].Err == nil {
			findings[i].Err = f.Err
		}
	}
	return findings
}

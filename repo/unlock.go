package repo

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/repo/internal/vault"
)

// A Passphrase opens the keys that [Repo.ProtectKeys] keeps in the stores. A [Repo]
// turns to it when it meets a sealed record that it cannot open, or has to encrypt
// and has no key. It saves the keys that it finds in [Home.Keys].
type Passphrase struct {
	// Text is the passphrase, if it is known.
	Text string
	// File, if set, is the file that Text was read from. A put without encryption leaves
	// that file out.
	File string
	// Ask, if set, asks the user for it when Text is empty and this machine has no
	// key. Again says that the last answer was wrong. An empty answer means that the
	// user goes on without the key.
	Ask func(ctx context.Context, again bool) (string, error)
}

// attempts remembers how unlocking went in each set of stores, since it is slow by
// design, and the user is to be asked only once.
type attempts struct {
	mu      sync.Mutex
	results map[string]error
}

// unlock adds to the ring the keys in the stores that the passphrase opens. The error
// says why it could not open any of those that the ring lacks.
func (r *Repo) unlock(ctx context.Context) error {
	r.unlocked.mu.Lock()
	defer r.unlocked.mu.Unlock()
	if err, tried := r.unlocked.results[r.describeStores()]; tried {
		return err
	}
	held, _ := r.ring.Keys() // unlocking restores a key whose file is damaged
	v := r.readVault(ctx, false)
	if !v.HasOthers(held) {
		return v.Err()
	}
	found, err := r.withPassphrase(ctx, len(held) == 0, func(passphrase string) ([]keys.Key, error) { return v.Unlock(ctx, passphrase, held) })
	if err != nil {
		err = fmt.Errorf("open the protected key in %s: %w", r.describeStores(), err)
	}
	r.keep(found)
	if r.warnOfUnprotectedKey(v, found); ctx.Err() == nil {
		r.unlocked.results[r.describeStores()] = err
	}
	return err
}

// withPassphrase calls open with the passphrase that is known or, if it may ask, with
// each of a few answers until one is right.
func (r *Repo) withPassphrase(ctx context.Context, mayAsk bool, open func(passphrase string) ([]keys.Key, error)) (found []keys.Key, err error) {
	p := r.opts.Passphrase
	if p.Text != "" {
		return open(p.Text)
	} else if p.Ask == nil || !mayAsk {
		return nil, ErrNoPassphrase
	}
	const tries = 3
	for try := range tries {
		var answer string
		if answer, err = p.Ask(ctx, try > 0); err != nil {
			return nil, err
		} else if answer == "" {
			return nil, ErrNoPassphrase
		}
		if found, err = open(answer); !errors.Is(err, ErrWrongPassphrase) {
			break
		}
	}
	return found, err
}

// keep adds keys from the stores to the ring. One that cannot be saved still serves
// this Repo.
func (r *Repo) keep(found []keys.Key) {
	for _, k := range found {
		switch added, err := r.ring.Add(k); {
		case err != nil:
			r.ring.Borrow(k)
			r.warn("the passphrase opened the key %v, which cannot be saved on this machine: %v", k, err)
		case added && r.ring.Dir() != "":
			r.warn("the passphrase opened the key %v, which is now saved on this machine, in %s", k, r.ring.Dir())
		}
	}
}

// warnOfUnprotectedKey tells a user who has just opened keys in the stores if this
// machine encrypts under another, which the passphrase would not bring back.
func (r *Repo) warnOfUnprotectedKey(v *vault.Vault, opened []keys.Key) {
	if held, _ := r.ring.Keys(); len(opened) > 0 && len(held) > 0 && !v.Has(held[0]) {
		r.warn(`this machine encrypts under the key %v, which the stores do not hold: run "propolis key protect", so that the passphrase is enough for its entries too`, held[0])
	}
}

// recoverKey is [Repo.unlock] on a machine that has no key.
func (r *Repo) recoverKey(ctx context.Context) error {
	if !r.keyless() {
		return nil
	}
	return r.unlock(ctx)
}

const newKeyBesideAnother = `the stores hold a protected key that was not opened, so this machine gets a new key; if the one in the stores is yours, add it with "propolis key import"`

// prepareKey comes before an encrypted put. A machine with no key takes the one in the
// stores if it can, so that the passphrase is still enough to read everything.
func (r *Repo) prepareKey(ctx context.Context) error {
	err := r.recoverKey(ctx)
	if !errors.Is(err, ErrNoPassphrase) {
		return err
	}
	if r.ring.Dir() != "" {
		r.warn("%s", newKeyBesideAnother)
	}
	return nil
}

// load reads the list, as [Repo.readLedger] does, and turns to the passphrase if no
// key here opens some of the records.
func (r *Repo) load(ctx context.Context, verify bool) (*ledger, error) {
	l, err := r.readLedger(ctx, verify)
	if err != nil || l.book.Locked == 0 {
		return l, err
	}
	before, _ := r.ring.Keys() // the ledger has any error
	refusal := r.unlock(ctx)
	if after, _ := r.ring.Keys(); len(after) > len(before) {
		return r.readLedger(ctx, verify)
	}
	// Beside a key of the user's own, the protected one may well be someone else's.
	if l.protected = errors.Is(refusal, ErrNoPassphrase); refusal != nil && !l.protected && l.keyless {
		l.doubts = append(l.doubts, refusal)
	}
	return l, ctx.Err()
}

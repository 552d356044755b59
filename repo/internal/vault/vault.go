// Package vault keeps the user's keys in the stores, under a passphrase, so that
// the stores and the passphrase are enough to read everything.
//
// Each protected key is an age file, kept as several notes whose names have its hash.
// Anyone can therefore verify and copy it without the passphrase. Protecting a key
// again gives it a higher generation. docs/records.md specifies the notes.
package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/repo/internal/record"
)

// A Vault is the protected keys of some stores at one time.
type Vault struct {
	shelves []*shelf
	files   map[version][]byte // nil if no copy is sound
}

// Read reads one sound copy of each protected key in each store. To verify, it reads
// them all, and otherwise it takes a copy that is listed to be sound.
func Read(ctx context.Context, holders []record.Holder, verify bool) *Vault {
	v := &Vault{shelves: make([]*shelf, len(holders)), files: make(map[version][]byte)}
	var reads sync.WaitGroup
	for i, h := range holders {
		reads.Go(func() { v.shelves[i] = readShelf(ctx, h, verify) })
	}
	reads.Wait()
	for _, s := range v.shelves {
		for ver, st := range s.stocks {
			if v.files[ver] == nil {
				v.files[ver] = st.file
			}
		}
	}
	return v
}

// newestFirst returns every version.
func (v *Vault) newestFirst() []version {
	return slices.SortedFunc(maps.Keys(v.files), func(a, b version) int {
		return cmp.Or(b.generation-a.generation, cmp.Compare(a.hash, b.hash))
	})
}

// current returns the newest version of each key.
func (v *Vault) current() (versions []version) {
	for _, ver := range v.newestFirst() {
		if !slices.ContainsFunc(versions, func(newer version) bool { return newer.id == ver.id }) {
			versions = append(versions, ver)
		}
	}
	return versions
}

// Err returns why some store may have a protected key that was not read.
func (v *Vault) Err() (err error) {
	for _, s := range v.shelves {
		if s.err != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", s.Name, s.err))
		}
	}
	return err
}

// locked returns the readable versions of the keys other than those held.
func (v *Vault) locked(held []keys.Key) []version {
	return slices.DeleteFunc(v.newestFirst(), func(ver version) bool {
		return v.files[ver] == nil || slices.ContainsFunc(held, func(k keys.Key) bool { return k.String() == ver.id })
	})
}

// HasOthers reports whether a passphrase could add to the keys that are held.
func (v *Vault) HasOthers(held []keys.Key) bool { return len(v.locked(held)) > 0 }

// Has reports whether the stores hold a sound copy of the key.
func (v *Vault) Has(k keys.Key) bool { return v.newest(k) != nil }

// Verify returns nil if the passphrase opens the newest sound version of the key.
func (v *Vault) Verify(passphrase string, k keys.Key) error {
	_, err := keys.Unprotect(passphrase, v.newest(k))
	return err
}

func (v *Vault) newest(k keys.Key) []byte {
	for _, ver := range v.locked(nil) {
		if ver.id == k.String() {
			return v.files[ver]
		}
	}
	return nil
}

// Unlock returns the keys, other than those held, that the passphrase opens. The
// one that was protected last comes first. It fails if there are some, and it opens none.
func (v *Vault) Unlock(ctx context.Context, passphrase string, held []keys.Key) ([]keys.Key, error) {
	// Each attempt takes a second, and a store can list any number of files.
	const maxAttempts = 32
	var opened []keys.Key
	var failure error
	locked := v.locked(held)
	for _, ver := range locked[:min(len(locked), maxAttempts)] {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(opened, func(k keys.Key) bool { return k.String() == ver.id }) {
			continue
		}
		found, err := keys.Unprotect(passphrase, v.files[ver])
		if opened = append(opened, found...); failure == nil || errors.Is(err, keys.ErrWrongPassphrase) {
			failure = err
		}
	}
	if len(opened) == 0 {
		return nil, failure
	}
	return opened, nil
}

// Findings returns a finding for each store whose protected keys are not in order.
func (v *Vault) Findings() (findings []record.Finding) {
	for _, s := range v.shelves {
		f := record.Finding{Store: s.Name, Err: s.err}
		for _, ver := range v.current() {
			switch st := s.stocks[ver]; {
			case s.err != nil || s.ReadOnly || st.lacking() == 0:
			case v.files[ver] != nil:
				f.Faults = append(f.Faults, fmt.Sprintf("%d of the %d copies of the protected key %s are missing or damaged", st.lacking(), due[bare]+due[padded], ver.id))
			case len(st.notes) > 0 && v.Err() == nil:
				f.Err = fmt.Errorf(`every copy of the protected key %s is damaged: run "propolis key protect" on a machine that has the key`, ver.id)
			}
		}
		if f.Err != nil || len(f.Faults) > 0 {
			findings = append(findings, f)
		}
	}
	return findings
}

// Mend gives each store all the copies of the newest version of each key. It
// cannot tell a forged version from a true one, so it removes no older version.
func (v *Vault) Mend(ctx context.Context) (err error) {
	for _, s := range v.shelves {
		for _, ver := range v.current() {
			if s.err == nil && v.files[ver] != nil {
				err = errors.Join(err, s.fill(ctx, ver, v.files[ver]))
			}
		}
	}
	return err
}

// Protect stores the keys under the passphrase in every store, and then removes
// their older versions. It returns the stores that kept some of those.
func (v *Vault) Protect(ctx context.Context, passphrase string, ring []keys.Key) (stale []string, err error) {
	if err := v.Err(); err != nil {
		return nil, err
	}
	generation := 0
	for ver := range v.files {
		generation = max(generation, ver.generation)
	}
	for _, k := range slices.Backward(ring) { // so that the current key is the newest
		data, err := keys.Protect(passphrase, k)
		if err != nil {
			return nil, err
		}
		generation++
		ver := version{generation, k.String(), hash(data)}
		if generation > maxGeneration {
			return nil, fmt.Errorf("a note named %s%d-* is not one that Propolis wrote: remove it from the stores", notePrefix, generation-1)
		}
		for _, s := range v.shelves {
			if err := s.fill(ctx, ver, data); err != nil {
				return nil, err
			}
		}
	}
	for _, s := range v.shelves {
		var old []string
		for _, k := range ring {
			for ver, st := range s.stocks {
				if ver.id == k.String() {
					old = append(old, st.notes...)
				}
			}
		}
		if len(old) > 0 && (s.ReadOnly || s.Notes.RemoveNotes(ctx, old...) != nil) {
			stale = append(stale, s.Name)
		}
	}
	return stale, nil
}

package vfs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// ErrGone is matched by the errors about a directory that was there and is not.
var ErrGone = errors.New("the store was there and has gone")

// SameFile reports whether two results of Stat are of one file.
func SameFile(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) || (a.Sys() != nil && a.Sys() == b.Sys())
}

// A Presence tells a directory that has gone, as when its disk is unmounted, from
// one that was never made. It knows the directory by what that holds, so one that
// is mounted again is back, and a bare mount point or another store in its place
// is not. It is safe for concurrent use.
type Presence struct {
	fs   FS
	path string

	mu   sync.Mutex
	seen fs.FileInfo // nil until the directory has been
	// witnesses are some of the names that it last held.
	witnesses []string
}

// NewPresence returns the presence of the directory at path. It does no I/O.
func NewPresence(fs FS, path string) *Presence { return &Presence{fs: fs, path: path} }

// Confirm returns an error unless the directory is there or has never been.
func (p *Presence) Confirm() error {
	p.mu.Lock()
	seen, witnesses := p.seen, p.witnesses
	p.mu.Unlock()
	if len(witnesses) > 0 {
		if info, err := p.fs.Stat(p.path); err == nil && SameFile(info, seen) {
			if _, err := p.fs.Stat(filepath.Join(p.path, witnesses[0])); err == nil {
				return nil
			}
		}
	}
	_, err := p.List()
	return err
}

// List returns the names in the directory, or none if it has never been there.
func (p *Presence) List() ([]string, error) {
	// What a listing is held against must be from before it began.
	p.mu.Lock()
	seen, witnesses := p.seen, p.witnesses
	p.mu.Unlock()
	info, err := p.fs.Stat(p.path)
	var names []string
	if err == nil {
		names, err = p.fs.List(p.path)
	}
	switch absent := errors.Is(err, fs.ErrNotExist); {
	case absent && seen == nil:
		return nil, nil
	case absent, err == nil && seen != nil && !recognise(SameFile(info, seen), names, witnesses):
		return nil, fmt.Errorf("%s: %w; is its disk still mounted?", p.path, ErrGone)
	case err != nil:
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.seen = info; len(names) > 0 {
		p.witnesses = telling(names)
	}
	return names, nil
}

// recognise reports whether a directory with the given names is the one that held
// the witnesses. A file system may give a new directory the number of an old one,
// and the old one a new number when it is mounted again.
func recognise(sameNumber bool, names, witnesses []string) bool {
	switch {
	case len(witnesses) == 0:
		return sameNumber || len(names) > 0
	case sameNumber:
		return len(names) > 0
	}
	return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(witnesses, name) })
}

// telling returns a few of the longer names, which no other store is likely to have.
func telling(names []string) (long []string) {
	const enough = 16
	var longest int
	for _, name := range names {
		longest = max(longest, len(name))
	}
	for _, name := range names {
		if 2*len(name) > longest && len(long) < enough {
			long = append(long, name)
		}
	}
	return long
}

// Expect notes that the directory has been given a file.
func (p *Presence) Expect(name string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.seen != nil {
		p.witnesses = telling(append([]string{name}, p.witnesses...))
	}
}

// MakeDir makes sure of the directory at path, which is the one that p is about or
// lies directly in it. It makes that one only if it has never been there.
func (p *Presence) MakeDir(path string) error {
	if err := p.Confirm(); err != nil {
		return err
	}
	p.mu.Lock()
	seen := p.seen != nil
	p.mu.Unlock()
	if !seen {
		if err := p.makeAll(p.path); err != nil {
			return err
		}
	}
	if path != p.path {
		if err := p.fs.Mkdir(path); err != nil && !errors.Is(err, fs.ErrExist) {
			return p.Explain(err)
		}
	}
	return p.Confirm()
}

func (p *Presence) makeAll(path string) error {
	err := p.fs.Mkdir(path)
	if parent := filepath.Dir(path); errors.Is(err, fs.ErrNotExist) && parent != path {
		if err = p.makeAll(parent); err == nil {
			err = p.fs.Mkdir(path)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// Explain returns the error of an operation in the directory or, if that found
// nothing because the directory has gone, an error that says so.
func (p *Presence) Explain(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		if gone := p.Confirm(); gone != nil {
			return gone
		}
	}
	return err
}

// Package catalogue remembers what the user has put. It holds keys, so its file
// is the user's alone. No read of a file depends on it.
//
// The file has one JSON record a line and is only ever appended to, so several
// processes can share it and damage costs only the lines that it touches.
package catalogue

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/atomicfile"
)

const (
	version     = 1
	maxLineSize = 64 << 10
)

// A record is one line: an entry, or a change to those that have its reference and
// share a store with it.
type record struct {
	Version int `json:"version"`
	Entry
	Removed bool `json:"removed,omitempty"`
	Amended bool `json:"amended,omitempty"`
}

// A Catalogue is safe for concurrent use.
type Catalogue struct {
	path string

	mu      sync.Mutex
	file    fs.FileInfo // as last read
	offset  int64       // how far
	entries map[propolis.Reference][]numbered
	count   int
	damaged int
	torn    bool // the last line is cut short
}

// A numbered entry knows its place in the order of putting.
type numbered struct {
	Entry
	number int
}

// Open returns the catalogue in the file at path, which need not exist, and does
// no I/O. With no path, the catalogue lives in memory.
func Open(path string) *Catalogue {
	return &Catalogue{path: path, entries: make(map[propolis.Reference][]numbered)}
}

// Add records an entry durably. It takes the place of one with the same reference
// and name whose stores are all among its own.
func (c *Catalogue) Add(e Entry) error { return c.append(record{Version: version, Entry: e}) }

// Amend gives the stores and the protection of e to the entries that have its
// reference and share a store with it.
func (c *Catalogue) Amend(e Entry) error {
	return c.append(record{Version: version, Entry: e, Amended: true})
}

// Remove forgets the entries with the reference in any of the stores.
func (c *Catalogue) Remove(ref propolis.Reference, stores []string) error {
	return c.append(record{Version: version, Entry: Entry{Reference: ref, Stores: stores}, Removed: true})
}

func (c *Catalogue) append(r record) error {
	line, err := json.Marshal(r)
	switch {
	case err != nil:
		return err
	case len(line) >= maxLineSize:
		return fmt.Errorf("the entry takes %d bytes, and the catalogue holds up to %d", len(line), maxLineSize)
	case c.path == "":
		c.mu.Lock()
		defer c.mu.Unlock()
		c.apply(r)
		return nil
	}

	dir := filepath.Dir(c.path)
	if err := atomicfile.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(c.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	// The newline in front ends whatever a crash may have left of the last line.
	_, err = f.Write(slices.Concat([]byte("\n"), line, []byte("\n")))
	return errors.Join(err, f.Sync(), f.Close(), atomicfile.SyncDir(dir))
}

// Entries returns the entries, oldest first, and the number of damaged lines.
func (c *Catalogue) Entries() (entries []Entry, damaged int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(); err != nil {
		return nil, 0, err
	}
	var all []numbered
	for _, same := range c.entries {
		all = append(all, same...)
	}
	slices.SortFunc(all, func(a, b numbered) int { return a.number - b.number })
	entries = make([]Entry, len(all))
	for i, n := range all {
		entries[i] = n.Entry
	}
	if damaged = c.damaged; c.torn {
		damaged++
	}
	return entries, damaged, nil
}

// Find returns what is known of a reference, preferring what was put in the stores.
func (c *Catalogue) Find(ref propolis.Reference, stores []string) (found Entry, ok bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(); err != nil {
		return Entry{}, false, err
	}
	for _, fits := range []func(Entry) bool{
		func(e Entry) bool { return e.within(stores) && len(e.Stores) == len(stores) },
		func(e Entry) bool { return e.In(stores) },
		func(Entry) bool { return true },
	} {
		for _, n := range c.entries[ref] {
			if fits(n.Entry) {
				found, ok = n.joined(found), true
			}
		}
		if ok {
			break
		}
	}
	return found, ok, nil
}

// refresh reads what has been appended since the last time.
func (c *Catalogue) refresh() error {
	if c.path == "" {
		return nil
	}
	f, err := os.Open(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		c.reset()
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if !os.SameFile(c.file, info) || info.Size() < c.offset {
		c.reset()
	}
	c.file = info
	return c.read(io.NewSectionReader(f, c.offset, info.Size()-c.offset))
}

func (c *Catalogue) reset() {
	clear(c.entries)
	c.file, c.offset, c.damaged, c.torn = nil, 0, 0, false
}

func (c *Catalogue) read(r io.Reader) error {
	lines := bufio.NewReaderSize(r, maxLineSize)
	for {
		raw, err := lines.ReadSlice('\n')
		last := errors.Is(err, io.EOF)
		if err != nil && !last && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		var r record
		line := bytes.Trim(raw, " \t\r\n\ufeff")
		whole := json.Unmarshal(line, &r) == nil
		switch {
		case r.Version > version:
			return fmt.Errorf("%s has a record of version %d, which needs a newer Propolis", c.path, r.Version)
		case whole && r.Version == version && !r.Reference.IsZero():
			c.apply(r)
		case last:
			c.torn = len(line) > 0 // and so it is read again next time
			return nil
		case len(line) > 0:
			c.damaged++
		}
		c.offset += int64(len(raw))
	}
}

func (c *Catalogue) apply(r record) {
	same := c.entries[r.Reference]
	switch {
	case r.Removed:
		same = slices.DeleteFunc(same, func(old numbered) bool { return old.In(r.Stores) })
	case r.Amended:
		olds := same
		same = nil
		for _, old := range olds {
			if old.In(r.Stores) {
				old.Stores, old.Level, old.Replicas, old.Survive = r.Stores, r.Level, r.Replicas, r.Survive
			}
			same = supersede(same, old)
		}
	default:
		c.count++
		same = supersede(same, numbered{r.Entry, c.count})
	}
	c.entries[r.Reference] = same
}

// supersede appends n to entries of its reference, in place of any that it covers.
func supersede(entries []numbered, n numbered) []numbered {
	entries = slices.DeleteFunc(entries, func(old numbered) bool {
		covered := old.Name == n.Name && old.within(n.Stores)
		if covered {
			n.Entry = n.joined(old.Entry)
		}
		return covered
	})
	return append(entries, n)
}

// Package catalogue remembers on this machine what the user has put, and where.
// It is the only list of what is on Swarm, and it notices a store that has gone.
// It holds keys, so its file is the user's alone.
//
// The file has one JSON object a line and is only ever appended to, so damage
// costs only the lines that it touches. docs/records.md specifies it.
package catalogue

import (
	"io/fs"
	"slices"
	"sync"

	"github.com/propolis-store/propolis"
)

// A Catalogue is safe for concurrent use, by several processes too.
type Catalogue struct {
	path string

	mu      sync.Mutex
	file    fs.FileInfo // as last read
	offset  int64       // how far
	entries map[propolis.Reference][]numbered
	count   int
	damaged int
	newer   int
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

// A Change adds an entry, or replaces one.
type Change struct {
	// Old is the entry to replace. If the same content has been put under its name
	// since, the change does nothing. If Old is nil, New is added, in place of any
	// entry with its reference and name whose stores are all among its own.
	Old *Entry
	New Entry
}

// Write makes changes durably.
func (c *Catalogue) Write(changes ...Change) error {
	lines := make([]line, len(changes))
	for i, change := range changes {
		if lines[i] = (line{Version: firstVersion, Entry: change.New}); change.Old != nil {
			lines[i].Version, lines[i].Replaces = version, change.Old.Stores
		}
	}
	if c.path != "" && len(lines) > 0 {
		return appendLines(c.path, lines)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range lines {
		c.apply(l)
	}
	return nil
}

// Contents is what could be read of a catalogue.
type Contents struct {
	// Entries are in the order of putting.
	Entries []Entry
	// Damaged counts the lines that make no sense, and Newer those with a version
	// that this release does not know.
	Damaged, Newer int
}

// Read returns the contents of the catalogue as they are now.
func (c *Catalogue) Read() (Contents, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(); err != nil {
		return Contents{}, err
	}
	all := make([]*numbered, 0, len(c.entries))
	for _, same := range c.entries {
		for i := range same {
			all = append(all, &same[i])
		}
	}
	slices.SortFunc(all, func(a, b *numbered) int { return a.number - b.number })
	contents := Contents{Entries: make([]Entry, len(all)), Damaged: c.damaged, Newer: c.newer}
	for i, n := range all {
		contents.Entries[i] = n.Entry
	}
	if c.torn {
		contents.Damaged++
	}
	return contents, nil
}

func (c *Catalogue) apply(l line) {
	same := c.entries[l.Reference]
	namesake := func(old numbered) bool { return old.Name == l.Name }
	switch {
	case l.Version == version && slices.ContainsFunc(same, namesake):
		for i, old := range same {
			if namesake(old) && old.Time.Equal(l.Time) && slices.Equal(old.Stores, l.Replaces) {
				same[i].Entry = l.Entry
			}
		}
	case l.Removed:
		same = slices.DeleteFunc(same, func(old numbered) bool { return old.In(l.Stores) })
	case l.Amended:
		olds := same
		same = nil
		for _, old := range olds {
			if old.In(l.Stores) {
				old.Stores, old.Level, old.Replicas, old.Survive = l.Stores, l.Level, l.Replicas, l.Survive
			}
			same = supersede(same, old)
		}
	default: // and a replacement whose original line is damaged
		c.count++
		same = supersede(same, numbered{l.Entry, c.count})
	}
	c.entries[l.Reference] = same
}

// supersede appends n to entries of its reference, in place of any that it covers.
func supersede(entries []numbered, n numbered) []numbered {
	entries = slices.DeleteFunc(entries, func(old numbered) bool {
		covered := old.Name == n.Name && old.Within(n.Stores)
		if covered {
			n.Entry = n.joined(old.Entry)
		}
		return covered
	})
	return append(entries, n)
}

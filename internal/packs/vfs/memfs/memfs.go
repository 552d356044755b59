// Package memfs is a file system in memory that fails and crashes on demand.
//
// It promises no more than POSIX does. A crash keeps only the bytes and the
// names that were synced, and after a sync that failed the next one succeeds
// without saving the bytes that the first should have, as on Linux.
package memfs

import (
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// An Op is a kind of change to the file system.
type Op string

// The changes, any of which can be made to fail.
const (
	Create   Op = "create"
	Write    Op = "write"
	Truncate Op = "truncate"
	Sync     Op = "sync"
	Rename   Op = "rename"
	Remove   Op = "remove"
	Mkdir    Op = "mkdir"
	SyncDir  Op = "syncdir"
	Punch    Op = "punch"
)

// An FS implements [vfs.FS]. Its root directory always exists.
type FS struct {
	mu      sync.Mutex
	names   map[string]*node
	durable map[string]*node
	fault   func(Op) error
	reads   int
}

// New returns an empty file system.
func New() *FS { return &FS{names: make(map[string]*node), durable: make(map[string]*node)} }

// SetFault has fault called before each change, one call at a time. If it
// returns an error the change fails with it, though a write gets half done.
func (m *FS) SetFault(fault func(Op) error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.fault = fault
}

// Reads returns the number of times that any file has been read.
func (m *FS) Reads() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reads
}

// A Loss says what an ending takes with it.
type Loss int

const (
	// Process loses nothing but the open files, as when a process is killed.
	Process Loss = iota
	// Data loses the bytes that were not synced, and keeps every name.
	Data
	// Power loses all that was not synced.
	Power
)

// After returns a copy of the file system as a loss would now leave it.
func (m *FS) After(loss Loss) *FS {
	m.mu.Lock()
	defer m.mu.Unlock()
	after, copies := New(), make(map[*node]*node)
	take := func(names map[string]*node) map[string]*node {
		taken := make(map[string]*node)
		// A directory sorts before what is in it.
		for _, path := range slices.Sorted(maps.Keys(names)) {
			n := names[path]
			if copies[n] == nil {
				copies[n] = n.after(loss)
			}
			if parent := filepath.Dir(path); isRoot(parent) || taken[parent] != nil {
				taken[path] = copies[n]
			}
		}
		return taken
	}
	after.names, after.durable = take(m.names), take(m.durable)
	switch loss {
	case Data:
		after.durable = maps.Clone(after.names)
	case Power:
		after.names = maps.Clone(after.durable)
	}
	return after
}

// Edit replaces a file's bytes behind the back of whoever has it open.
func (m *FS) Edit(path string, edit func(data []byte) []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := m.names[path]
	n.data = edit(n.data)
	n.synced, n.dirty = slices.Clone(n.data), nil
	n.touch()
}

// Spoil makes a range of a file unreadable, as bad sectors are.
func (m *FS) Spoil(path string, start, end int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.names[path].bad = span{start, end}
	m.names[path].touch()
}

// Age moves every file's modification time back, as if that much time had passed.
func (m *FS) Age(by time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, n := range m.names {
		n.modified = n.modified.Add(-by)
	}
}

// Touch implements [vfs.FS].
func (m *FS) Touch(path string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.lookup(path)
	if err == nil {
		n.touch()
	}
	return err
}

func isRoot(path string) bool { return filepath.Dir(path) == path }

func (m *FS) lookup(path string) (*node, error) {
	if isRoot(path) {
		return &node{dir: true}, nil
	}
	if n := m.names[path]; n != nil {
		return n, nil
	}
	return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
}

func (m *FS) allow(op Op) error {
	if m.fault == nil {
		return nil
	}
	return m.fault(op)
}

// change runs do unless there is nothing at path or a fault forbids it.
func (m *FS) change(op Op, path string, do func(n *node) error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.lookup(path)
	if err == nil {
		err = m.allow(op)
	}
	if err != nil {
		return err
	}
	return do(n)
}

func (m *FS) add(op Op, path string, n *node) error {
	return m.change(op, filepath.Dir(path), func(*node) error {
		if m.names[path] != nil {
			return fs.ErrExist
		}
		m.names[path] = n
		return nil
	})
}

// Open implements [vfs.FS].
func (m *FS) Open(path string) (vfs.File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.lookup(path)
	if err != nil {
		return nil, err
	}
	return &file{fs: m, node: n}, nil
}

// Create implements [vfs.FS].
func (m *FS) Create(path string) (vfs.File, error) {
	n := &node{claimed: true, modified: time.Now()}
	if err := m.add(Create, path, n); err != nil {
		return nil, err
	}
	return &file{fs: m, node: n, creator: true}, nil
}

// Mkdir implements [vfs.FS].
func (m *FS) Mkdir(path string) error { return m.add(Mkdir, path, &node{dir: true}) }

// Remove implements [vfs.FS].
func (m *FS) Remove(path string) error {
	return m.change(Remove, path, func(*node) error {
		delete(m.names, path)
		return nil
	})
}

// RemoveUnclaimed implements [vfs.FS].
func (m *FS) RemoveUnclaimed(path string) error {
	return m.change(Remove, path, func(n *node) error {
		if n.claimed {
			return fs.ErrPermission
		}
		delete(m.names, path)
		return nil
	})
}

// Punch implements [vfs.FS].
func (m *FS) Punch(path string, offset, length int64) error {
	return m.change(Punch, path, func(n *node) error {
		for _, data := range [][]byte{n.data, n.synced} {
			clear(data[min(offset, int64(len(data))):min(offset+length, int64(len(data)))])
		}
		n.touch()
		return nil
	})
}

// Rename implements [vfs.FS].
func (m *FS) Rename(from, to string) error {
	return m.change(Rename, from, func(n *node) error {
		delete(m.names, from)
		m.names[to] = n
		return nil
	})
}

// SyncDir implements [vfs.FS].
func (m *FS) SyncDir(dir string) error {
	return m.change(SyncDir, dir, func(*node) error {
		maps.DeleteFunc(m.durable, func(path string, _ *node) bool { return filepath.Dir(path) == dir })
		for path, n := range m.names {
			if filepath.Dir(path) == dir {
				m.durable[path] = n
			}
		}
		return nil
	})
}

// List implements [vfs.FS]. The names are sorted.
func (m *FS) List(dir string) (names []string, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for path := range m.names {
		if filepath.Dir(path) == dir {
			names = append(names, filepath.Base(path))
		}
	}
	slices.Sort(names)
	_, err = m.lookup(dir)
	return names, err
}

// Stat implements [vfs.FS].
func (m *FS) Stat(path string) (fs.FileInfo, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n, err := m.lookup(path)
	if err != nil {
		return nil, err
	}
	return info{filepath.Base(path), int64(len(n.data)), n.modified, n}, nil
}

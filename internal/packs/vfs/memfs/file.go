package memfs

import (
	"bytes"
	"io/fs"
	"slices"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
)

type span struct{ start, end int64 }

// A node is a file or a directory.
type node struct {
	dir     bool
	claimed bool
	data    []byte
	synced  []byte
	dirty   []span // what the next sync copies from data to synced
	bad     span

	modified time.Time
}

// touch moves the modification time on, however coarse the clock.
func (n *node) touch() {
	if now := time.Now(); now.After(n.modified) {
		n.modified = now
	} else {
		n.modified = n.modified.Add(1)
	}
}

func (n *node) after(loss Loss) *node {
	c := &node{dir: n.dir, data: slices.Clone(n.synced), synced: slices.Clone(n.synced), bad: n.bad, modified: n.modified}
	if loss == Process {
		c.data, c.dirty = slices.Clone(n.data), slices.Clone(n.dirty)
	}
	return c
}

func resize(b []byte, size int64) []byte {
	return append(b[:min(int64(len(b)), size)], make([]byte, max(0, size-int64(len(b))))...)
}

type file struct {
	fs      *FS
	node    *node
	creator bool
	closed  bool
}

// use runs do on the node unless the file is closed.
func (f *file) use(do func(n *node) error) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return fs.ErrClosed
	}
	return do(f.node)
}

func (f *file) ReadAt(p []byte, offset int64) (count int, err error) {
	err = f.use(func(n *node) (err error) {
		if f.fs.reads++; offset < n.bad.end && offset+int64(len(p)) > n.bad.start {
			return vfs.ErrBadSector
		}
		count, err = bytes.NewReader(n.data).ReadAt(p, offset)
		return err
	})
	return count, err
}

func (f *file) WriteAt(p []byte, offset int64) (count int, err error) {
	err = f.use(func(n *node) error {
		err := f.fs.allow(Write)
		if err != nil {
			p = p[:len(p)/2]
		}
		end := offset + int64(len(p))
		n.data, n.dirty = resize(n.data, max(end, int64(len(n.data)))), append(n.dirty, span{offset, end})
		count = copy(n.data[offset:], p)
		n.touch()
		return err
	})
	return count, err
}

func (f *file) Truncate(size int64) error {
	return f.use(func(n *node) error {
		err := f.fs.allow(Truncate)
		if err == nil {
			n.data = resize(n.data, size)
		}
		return err
	})
}

func (f *file) Sync() error {
	return f.use(func(n *node) error {
		dirty, size := n.dirty, int64(len(n.data))
		n.dirty = nil
		if err := f.fs.allow(Sync); err != nil {
			return err
		}
		n.synced = resize(n.synced, size)
		for _, s := range dirty {
			copy(n.synced[min(s.start, size):], n.data[min(s.start, size):min(s.end, size)])
		}
		return nil
	})
}

func (f *file) Close() error {
	return f.use(func(n *node) error {
		f.closed, n.claimed = true, n.claimed && !f.creator
		return nil
	})
}

type info struct {
	name     string
	size     int64
	modified time.Time
	node     *node
}

func (i info) Name() string { return i.name }
func (i info) Size() int64  { return i.size }
func (i info) IsDir() bool  { return i.node.dir }
func (i info) Sys() any     { return i.node }

// ModTime says of a directory that it has just been changed.
func (i info) ModTime() time.Time {
	if i.IsDir() {
		return time.Now()
	}
	return i.modified
}

func (i info) Mode() fs.FileMode {
	if i.IsDir() {
		return fs.ModeDir
	}
	return 0
}

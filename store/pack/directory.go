package pack

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// A directory is the packstore.Backend on a file system.
type directory struct {
	fs       vfs.FS
	path     string
	presence *vfs.Presence
	tables   vfs.Handles

	// swept is when the drafts were last swept, in Unix nanoseconds.
	swept atomic.Int64
	// syncsBegun numbers the syncs of the directory.
	syncsBegun atomic.Int64
	syncing    sync.Mutex
	lastSynced int64 // the number of the last sync that succeeded; under syncing
	// anchored is set once the directory's own name is known to be durable.
	anchored bool // under syncing
}

func newDirectory(fs vfs.FS, path string) *directory {
	return &directory{fs: fs, path: path, presence: vfs.NewPresence(fs, path)}
}

func (d *directory) join(name string) string { return filepath.Join(d.path, name) }

// foundDir is where fsck puts the files whose names it has lost.
const foundDir = "lost+found"

func (d *directory) List(context.Context) ([]string, error) {
	// Files that have gone should not be kept open, and taking up space.
	d.tables.Clear()
	names, err := d.presence.List()
	if slices.Contains(names, foundDir) {
		found, _ := d.fs.List(d.join(foundDir)) // as a rule, only root may
		for _, name := range found {
			names = append(names, filepath.Join(foundDir, name))
		}
	}
	return names, err
}

// MayHaveChanged goes by the directory's modification time, for a short while
// only, because not every file system keeps one.
func (d *directory) MayHaveChanged(since time.Time) bool {
	const trusted, coarsestClock = time.Second, 2 * time.Second
	if time.Since(since) > trusted {
		return true
	}
	info, err := d.fs.Stat(d.path)
	return err != nil || info.ModTime().After(since.Add(-coarsestClock)) || d.presence.Confirm() != nil
}

func (d *directory) stat(name string) (fs.FileInfo, error) {
	info, err := d.fs.Stat(d.join(name))
	if err == nil && !info.Mode().IsRegular() {
		err = &fs.PathError{Op: "stat", Path: d.join(name), Err: fs.ErrNotExist}
	}
	return info, d.presence.Explain(err)
}

func (d *directory) Size(_ context.Context, name string) (int64, error) {
	info, err := d.stat(name)
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// ReadAt looks the name up every time. Through an old handle, a Put could find
// its chunk in a pack that has been deleted, and so not store it.
func (d *directory) ReadAt(_ context.Context, name string, p []byte, offset int64) (int, error) {
	if ahead.readAt(d, name, p, offset) {
		return len(p), nil
	}
	f, err := d.open(name)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	return f.ReadAt(p, offset)
}

func (d *directory) ReadTable(_ context.Context, name string, p []byte, offset int64) (int, error) {
	return d.tables.ReadAt(name, p, offset, func() (vfs.File, error) { return d.open(name) })
}

func (d *directory) ReadFile(_ context.Context, name string, limit int) ([]byte, error) {
	f, err := d.open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	b := make([]byte, limit)
	n, err := f.ReadAt(b, 0)
	// The file's checksum tells what bad sectors have done to it.
	if errors.Is(err, io.EOF) || errors.Is(err, packstore.ErrBadSectors) {
		err = nil
	}
	return b[:n], err
}

func (d *directory) Remove(_ context.Context, name string) error {
	d.tables.Clear() // a file that is open keeps its space
	return d.presence.Explain(d.fs.Remove(d.join(name)))
}

func (d *directory) Close() {
	d.tables.Clear()
	ahead.forget(d)
}

func (d *directory) open(name string) (vfs.File, error) {
	f, err := d.fs.Open(d.join(name))
	if err != nil {
		return nil, d.presence.Explain(err)
	}
	return forgivingFile{f, d, name}, nil
}

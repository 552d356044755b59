package pack

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// A directory is the packstore.Backend on a file system.
type directory struct {
	fs     vfs.FS
	path   string
	tables vfs.Handles
	// anchored is set once the directory's own name is known to be durable.
	anchored atomic.Bool
}

func (d *directory) join(name string) string { return filepath.Join(d.path, name) }

func (d *directory) List(context.Context) ([]string, error) {
	// Files that have gone should not be kept open, and taking up space.
	d.tables.Clear()
	names, err := d.fs.List(d.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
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
	return err != nil || info.ModTime().After(since.Add(-coarsestClock))
}

func (d *directory) Size(_ context.Context, name string) (int64, error) {
	info, err := d.fs.Stat(d.join(name))
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() {
		return 0, &fs.PathError{Op: "stat", Path: d.join(name), Err: fs.ErrNotExist}
	}
	return info.Size(), nil
}

// ReadAt opens the file every time. Through an old handle, a Put could find its
// chunk in a pack that has been deleted, and so not store it.
func (d *directory) ReadAt(_ context.Context, name string, p []byte, offset int64) (int, error) {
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

func (d *directory) ReadFile(ctx context.Context, name string, limit int) ([]byte, error) {
	b := make([]byte, limit)
	n, err := d.ReadAt(ctx, name, b, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return b[:n], err
}

func (d *directory) Remove(_ context.Context, name string) error { return d.fs.Remove(d.join(name)) }

func (d *directory) Close() { d.tables.Clear() }

func (d *directory) open(name string) (vfs.File, error) {
	f, err := d.fs.Open(d.join(name))
	if err != nil {
		return nil, err
	}
	return forgivingFile{f}, nil
}

// A forgivingFile reads bad sectors as zeros. Checksums then fail for just the
// records and pages on them, and those are mended like any other damage.
type forgivingFile struct{ vfs.File }

func (f forgivingFile) ReadAt(p []byte, offset int64) (int, error) {
	const sector = 4096
	done, err := f.File.ReadAt(p, offset)
	if !errors.Is(err, vfs.ErrBadSector) {
		return done, err
	}
	for done < len(p) {
		at := offset + int64(done)
		part := p[done:min(len(p), done+int(sector-at%sector))]
		if n, err := f.File.ReadAt(part, at); errors.Is(err, vfs.ErrBadSector) {
			clear(part)
		} else if err != nil {
			return done + n, err
		}
		done += len(part)
	}
	return done, nil
}

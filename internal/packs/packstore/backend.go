package packstore

import (
	"context"
	"errors"
	"io"
	"time"
)

// A Backend is a flat place for files that are written once: a directory or a
// bucket. Errors about a file that is not there match [io/fs.ErrNotExist], and
// reads past a file's end give [io.EOF]. Any other error that is not an
// [io/fs.PathError] is taken to concern all files. It is safe for concurrent use.
//
// A Backend whose place has gone, as an unmounted disk has, must say so, and
// not that it has no files.
type Backend interface {
	// List returns the names of all files.
	List(ctx context.Context) ([]string, error)
	// MayHaveChanged reports whether a listing begun at the given time is worth
	// making again.
	MayHaveChanged(since time.Time) bool
	// Size returns the length of a file.
	Size(ctx context.Context, name string) (int64, error)
	// ReadAt reads a part of a file as it now is.
	ReadAt(ctx context.Context, name string, p []byte, offset int64) (int, error)
	// ReadTable is ReadAt for the many small reads of a table. It may answer
	// from a cache, even once the file has been damaged or removed.
	ReadTable(ctx context.Context, name string, p []byte, offset int64) (int, error)
	// ReadFile returns the first limit bytes of a file that may be replaced.
	ReadFile(ctx context.Context, name string, limit int) ([]byte, error)

	// Create starts a file, which no listing shows until it is committed.
	Create() (Draft, error)
	// Sync makes durable the files that other writers have begun to commit.
	Sync() error
	// Remove deletes a file.
	Remove(ctx context.Context, name string) error
	// Close releases what the Backend holds.
	Close()
}

// ErrBadSectors is matched by the error of a read that got all that it asked for
// but some sectors, which it gave as zeros. The rest of the file could be read.
var ErrBadSectors = errors.New("the disk cannot read a part of the file")

// A Draft is a file in the making. It can be read until it is closed.
type Draft interface {
	io.ReaderAt
	io.WriterAt
	// Commit publishes the first size bytes under name, atomically and durably.
	// It is called at most once.
	Commit(ctx context.Context, name string, size int64) error
	// Close discards the draft unless it was committed.
	Close()
}

// A readFunc is Backend.ReadAt or Backend.ReadTable.
type readFunc func(ctx context.Context, name string, p []byte, offset int64) (int, error)

// A file is one file of a Backend, for the length of one call.
type file struct {
	ctx  context.Context
	read readFunc
	name string
}

func (f file) ReadAt(p []byte, offset int64) (int, error) {
	if err := f.ctx.Err(); err != nil {
		return 0, err
	}
	return f.read(f.ctx, f.name, p, offset)
}

// A lock is a mutex whose waiters give up when their context ends.
type lock chan struct{}

func newLock() lock { return make(lock, 1) }

func (l lock) acquire(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l lock) tryAcquire() bool {
	select {
	case l <- struct{}{}:
		return true
	default:
		return false
	}
}

func (l lock) release() { <-l }

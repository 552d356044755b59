// Package vfs is the little of a file system that a pack store uses, so that
// tests can put one that fails and crashes in its place.
package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"time"
)

// A File is an open file.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

// An FS is a file system. A file can be renamed and removed while it is open.
type FS interface {
	// Open opens a file for reading.
	Open(path string) (File, error)
	// Create makes a new private file, and claims it until it is closed or the
	// process ends.
	Create(path string) (File, error)
	// RemoveUnclaimed removes a file unless it is, or may be, claimed.
	RemoveUnclaimed(path string) error
	Remove(path string) error
	// Rename replaces any file at the new path, atomically.
	Rename(from, to string) error
	Mkdir(path string) error
	// SyncDir makes the names in a directory durable.
	SyncDir(path string) error
	// List returns the names in a directory, in any order.
	List(path string) ([]string, error)
	Stat(path string) (fs.FileInfo, error)
	// Touch sets a file's modification time to now.
	Touch(path string) error
	// Punch durably frees a range of a file, which then reads as zeros. Where that
	// cannot be done, the error matches [errors.ErrUnsupported].
	Punch(path string, offset, length int64) error
}

// ErrBadSector is matched by the error of a read that the medium failed.
var ErrBadSector error = errBadSector

// OS is the real file system.
var OS FS = osFS{}

type osFS struct{}

func (osFS) Remove(path string) error     { return os.Remove(path) }
func (osFS) Rename(from, to string) error { return rename(from, to) }
func (osFS) Mkdir(path string) error      { return os.Mkdir(path, 0o700) }
func (osFS) SyncDir(path string) error    { return syncDir(path) }
func (osFS) Touch(path string) error      { return os.Chtimes(path, time.Time{}, time.Now()) }

func (osFS) Stat(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	return info, explain(err)
}

func (osFS) Open(path string) (File, error) {
	f, err := openFile(path, os.O_RDONLY)
	if err != nil {
		return nil, explain(err)
	}
	return f, nil
}

func (osFS) Create(path string) (File, error) {
	// Between the making and the claiming, another process may take the file
	// for a leftover and remove it.
	const attempts = 8
	for range attempts {
		f, err := openFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL)
		if err != nil {
			return nil, err
		}
		// Where locks do not work, RemoveUnclaimed removes nothing.
		_ = claim(f, true)
		if _, err := os.Stat(path); err == nil {
			return f, nil
		}
		f.Close()
	}
	return nil, &fs.PathError{Op: "create", Path: path, Err: errors.New("another process keeps removing the file")}
}

func (osFS) RemoveUnclaimed(path string) error {
	f, err := openFile(path, os.O_RDWR)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := claim(f, false); err != nil {
		return &fs.PathError{Op: "lock", Path: path, Err: err}
	}
	return os.Remove(path)
}

func (osFS) List(path string) ([]string, error) {
	dir, err := os.Open(path)
	if err != nil {
		return nil, explain(err)
	}
	defer dir.Close()
	return dir.Readdirnames(0)
}

// Package atomicfile writes files that appear whole or not at all, even across
// a power cut: temporary file, sync, rename, and a sync of the directory.
package atomicfile

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"runtime"
	"strings"
	"syscall"

	"github.com/propolis-store/propolis/internal/ospath"
)

const tempPrefix, tempSuffix = ".propolis-", ".tmp"

// TempName returns an unused name for a temporary file or directory in dir.
func TempName(dir string) string {
	return ospath.Join(dir, tempPrefix+rand.Text()[:12]+tempSuffix)
}

// IsTemp reports whether a name within a directory is like those of [TempName].
func IsTemp(name string) bool {
	return strings.HasPrefix(name, tempPrefix) && strings.HasSuffix(name, tempSuffix)
}

// A File is on its way to a path.
type File struct {
	*os.File
	path string
	done bool
}

// Create starts a file that will replace the one at path. The caller must
// Discard it, which after a Commit does nothing.
func Create(path string, perm fs.FileMode) (*File, error) {
	f, err := os.OpenFile(TempName(ospath.Dir(path)), os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return nil, &fs.PathError{Op: "create", Path: path, Err: errors.Unwrap(err)}
	}
	return &File{File: f, path: path}, nil
}

// Commit puts the file in place. Its name is durable after [SyncDir].
func (f *File) Commit() error {
	if err := f.Sync(); err != nil {
		return err
	}
	if err := f.Close(); err != nil {
		return err
	}
	err := rename(f.Name(), f.path)
	f.done = err == nil
	return err
}

// Discard removes the file, unless it was committed.
func (f *File) Discard() {
	if !f.done {
		f.Close()
		os.Remove(f.Name())
	}
}

// Write replaces the file at path. Its name is durable after [SyncDir].
func Write(path string, data []byte, perm fs.FileMode) error {
	f, err := Create(path, perm)
	if err != nil {
		return err
	}
	defer f.Discard()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.Commit()
}

// SyncDir makes the names in dir durable, where the system offers that.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	if err := d.Sync(); !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return err
	}
	return nil
}

// MkdirAll is [os.MkdirAll], and makes each directory that it creates durable.
func MkdirAll(dir string, perm fs.FileMode) error {
	parent := ospath.Dir(dir)
	if _, err := os.Stat(cmp.Or(dir, ".")); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MkdirAll(parent, perm); err != nil {
		return err
	}
	if err := os.Mkdir(dir, perm); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return SyncDir(parent)
}

package pack

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// Drafts lie in a directory of their own, so that they do not make readers list
// the store again. Only files with the suffix are ever swept from it.
const draftDir, draftSuffix = "drafts", ".draft"

func (d *directory) Create() (packstore.Draft, error) {
	dir := d.join(draftDir)
	names, err := d.fs.List(dir)
	if errors.Is(err, fs.ErrNotExist) {
		d.anchored.Store(false)
		err = d.makeDir(dir)
	}
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if strings.HasSuffix(name, draftSuffix) {
			// What is left belongs to a live writer, or waits for the next sweep.
			_ = d.fs.RemoveUnclaimed(filepath.Join(dir, name))
		}
	}
	path := filepath.Join(dir, rand.Text()+draftSuffix)
	f, err := d.fs.Create(path)
	if err != nil {
		return nil, err
	}
	return &draft{File: f, directory: d, path: path}, nil
}

func (d *directory) makeDir(path string) error {
	err := d.fs.Mkdir(path)
	if parent := filepath.Dir(path); errors.Is(err, fs.ErrNotExist) && parent != path {
		if err = d.makeDir(parent); err == nil {
			err = d.fs.Mkdir(path)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// Sync makes the names in the directory durable, and the first time also the
// path to it, whose maker may have died before doing so.
func (d *directory) Sync() error {
	if err := d.fs.SyncDir(d.path); err != nil || d.anchored.Load() {
		return err
	}
	for path := d.path; filepath.Dir(path) != path; path = filepath.Dir(path) {
		// No writer made a directory in one that is closed to it or read-only.
		err := d.fs.SyncDir(filepath.Dir(path))
		if err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EROFS) {
			return err
		}
	}
	d.anchored.Store(true)
	return nil
}

type draft struct {
	vfs.File
	directory *directory
	path      string // empty once it has been renamed
}

func (f *draft) Commit(_ context.Context, name string, size int64) error {
	// A write that failed may have left bytes past the end.
	if err := f.Truncate(size); err != nil {
		return err
	}
	if err := f.Sync(); err != nil {
		return err
	}
	if err := f.directory.fs.Rename(f.path, f.directory.join(name)); err != nil {
		return err
	}
	f.path = ""
	return f.directory.Sync()
}

func (f *draft) Close() {
	f.File.Close()
	if f.path != "" {
		_ = f.directory.fs.Remove(f.path) // or the next writer sweeps it up
	}
}

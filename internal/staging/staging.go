// Package staging writes a tree of files whose paths are not trusted. None appears
// before all are whole, none lands outside the directory, and none replaces a file
// that is there.
package staging

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"github.com/propolis-store/propolis/internal/atomicfile"
)

// ErrPath says that a path cannot be a file in the directory.
var ErrPath = errors.New("the path would leave the folder, or cannot be a file in it")

// Local reports whether a slash-separated path names a file within a directory, in
// the one way that it can be written. It need not be UTF-8.
func Local(name string) bool {
	return name != "." && name == path.Clean(name) && filepath.IsLocal(name) &&
		filepath.ToSlash(name) == name && !strings.Contains(name, "\x00")
}

// A Tree is files on their way into a directory. Write may be called concurrently.
type Tree struct {
	dir   string
	root  *os.Root // the directory if it exists, or else its parent
	stage string   // within root
	fresh bool     // the directory does not exist

	mu    sync.Mutex
	files []string
}

// New starts a tree for dir. The caller must Discard it, even after a Commit.
func New(dir string) (*Tree, error) {
	t := &Tree{dir: filepath.Clean(dir), stage: atomicfile.TempName("")}
	var err error
	if t.root, err = os.OpenRoot(t.dir); errors.Is(err, fs.ErrNotExist) {
		t.fresh = true
		if err = atomicfile.MkdirAll(filepath.Dir(t.dir), 0o777); err == nil {
			t.root, err = os.OpenRoot(filepath.Dir(t.dir))
		}
	}
	if err != nil {
		return nil, err
	}
	if err := t.root.Mkdir(t.stage, 0o777); err != nil {
		t.root.Close()
		return nil, &fs.PathError{Op: "write to", Path: dir, Err: errors.Unwrap(err)}
	}
	return t, nil
}

// Write stages the file at a slash-separated path, with what fill writes.
func (t *Tree) Write(name string, fill func(io.Writer) error) error {
	if !Local(name) {
		return ErrPath
	}
	staged := filepath.Join(t.stage, name)
	f, err := t.create(staged)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG) {
		return fmt.Errorf("%w: %w", ErrPath, errors.Unwrap(err))
	} else if err != nil {
		return err
	}
	defer f.Close()
	if err := fill(f); err != nil {
		_ = t.root.Remove(staged) // it is not in files, and Discard tries again
		return err
	}
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.files = append(t.files, name)
	return nil
}

func (t *Tree) create(name string) (*os.File, error) {
	if err := t.root.MkdirAll(filepath.Dir(name), 0o777); err != nil {
		return nil, err
	}
	return t.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

// Commit moves the files into the directory. If one is there already with other
// content, it moves none.
func (t *Tree) Commit() error {
	if t.fresh {
		if err := t.root.Rename(t.stage, filepath.Base(t.dir)); err != nil {
			return err
		}
	} else if err := t.merge(); err != nil {
		return err
	}
	dirs := map[string]bool{"..": true}
	for _, name := range t.files {
		for dir := path.Dir(name); !dirs[dir]; dir = path.Dir(dir) {
			dirs[dir] = true
		}
	}
	if !t.fresh {
		delete(dirs, "..")
	}
	for dir := range dirs {
		if err := atomicfile.SyncDir(filepath.Join(t.dir, dir)); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tree) merge() error {
	var wanted []string
	for _, name := range t.files {
		switch info, err := t.root.Lstat(name); {
		case errors.Is(err, fs.ErrNotExist):
			wanted = append(wanted, name)
		case err != nil:
			return err
		case !info.Mode().IsRegular() || !t.same(name, filepath.Join(t.stage, name)):
			return fmt.Errorf("%s is there already, with other content; nothing was written", filepath.Join(t.dir, name))
		}
	}
	for _, name := range wanted {
		if err := t.root.MkdirAll(path.Dir(name), 0o777); err != nil {
			return err
		}
		if err := t.root.Rename(filepath.Join(t.stage, name), name); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tree) same(a, b string) bool {
	digestA, errA := t.digest(a)
	digestB, errB := t.digest(b)
	return errA == nil && errB == nil && bytes.Equal(digestA, digestB)
}

func (t *Tree) digest(name string) ([]byte, error) {
	f, err := t.root.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	h := sha256.New()
	_, err = io.Copy(h, f)
	return h.Sum(nil), err
}

// Discard removes whatever is still staged.
func (t *Tree) Discard() {
	_ = t.root.RemoveAll(t.stage) // there is nothing more to try
	t.root.Close()
}

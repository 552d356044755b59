package restore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/manifest"
)

// A File is one file on its way to the disk.
type File struct {
	// Path is where it goes.
	Path string

	attributes *manifest.Attributes
	replaced   fs.FileInfo // nil if there is no file at Path
	// Either it takes the place of a file at destination, or it is written directly.
	draft       *atomicfile.File
	sparse      *sparseWriter
	destination string
	direct      *os.File
}

// An unnamedError says that a folder was given for a file that has no name.
type unnamedError string

func (e unnamedError) Error() string {
	return fmt.Sprintf("%s is a folder, and the file has no name of its own: give a file's name instead", string(e))
}

func (unnamedError) Is(target error) bool { return target == propolis.ErrOption }

// CreateFile starts the file at a path, following links as a shell's ">" does. It
// will replace a file there, and have its permissions and owner unless a, which may
// be nil, says otherwise. A device or pipe is written to directly.
//
// If the path is that of a folder, the file goes into it under the last element of
// name and replaces nothing: the error then matches [fs.ErrExist].
//
// The caller must Discard the file, which after a Commit does nothing.
func CreateFile(at, name string, a *manifest.Attributes) (*File, error) {
	f := &File{Path: at, attributes: a}
	old, err := os.Stat(at)
	switch {
	case errors.Is(err, fs.ErrNotExist) && at != "" && !os.IsPathSeparator(at[len(at)-1]):
		return f, f.replace(nil)
	case err != nil:
		return nil, &fs.PathError{Op: "create", Path: at, Err: bare(err)}
	case old.Mode().IsRegular():
		return f, f.replace(old)
	case !old.IsDir():
		return f, f.openDirectly()
	case !local(name):
		return nil, unnamedError(at)
	}
	f.Path = ospath.Join(at, path.Base(name))
	if _, err := os.Lstat(f.Path); err == nil {
		return nil, &fs.PathError{Op: "create", Path: f.Path, Err: fs.ErrExist}
	}
	return f, f.replace(nil)
}

func (f *File) replace(old fs.FileInfo) (err error) {
	if f.destination, err = ospath.Follow(f.Path); err != nil {
		return err
	}
	perm := privateMode(f.attributes, 0o666)
	if old != nil {
		// A link such as /dev/fd/3 may lead to a file that no longer has a name.
		if named, err := os.Stat(f.destination); err != nil || !os.SameFile(named, old) {
			return f.openDirectly()
		}
		if f.attributes == nil {
			f.replaced, perm = old, old.Mode().Perm()&0o700
		}
	}
	if f.draft, err = atomicfile.Create(f.destination, perm); err != nil {
		return err
	}
	f.sparse = newSparseWriter(f.draft.File)
	return nil
}

func (f *File) openDirectly() (err error) {
	f.direct, err = os.OpenFile(f.Path, os.O_WRONLY|os.O_TRUNC, 0)
	return err
}

func (f *File) Write(p []byte) (int, error) {
	if f.direct != nil {
		return f.direct.Write(p)
	}
	n, err := f.sparse.Write(p)
	if err != nil {
		return n, &fs.PathError{Op: "write", Path: f.Path, Err: err}
	}
	return n, nil
}

// Commit puts the file in place, durably. The warnings say which of its attributes
// were not restored.
func (f *File) Commit() (warnings []string, err error) {
	if f.direct != nil {
		return nil, errors.Join(syncIfOffered(f.direct), f.direct.Close())
	}
	if err := f.sparse.finish(); err != nil {
		return nil, &fs.PathError{Op: "write", Path: f.Path, Err: err}
	}
	if f.replaced != nil {
		inherit(f.draft.File, f.replaced)
	}
	var s stamper
	s.stamp(entry{file: f.draft.File, name: f.draft.Name(), shown: f.Path}, f.attributes)
	if err := f.draft.Commit(); err != nil {
		return nil, &fs.PathError{Op: "write", Path: f.Path, Err: bare(err)}
	}
	return s.warnings(), syncDir(ospath.Dir(f.destination))
}

// Discard removes the file, unless it was committed.
func (f *File) Discard() {
	if f.direct != nil {
		f.direct.Close()
	} else {
		f.sparse.abandon()
		f.draft.Discard()
	}
}

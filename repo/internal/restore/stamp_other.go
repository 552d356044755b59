//go:build !unix

package restore

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/propolis-store/propolis/manifest"
)

func setOwner(entry, *manifest.Attributes) error { return nil }

// inherit has nothing to add to the mode that the file was created with.
func inherit(*os.File, fs.FileInfo) {}

// setMode keeps what there is of a mode here: whether a file is read-only.
func (s *stamper) setMode(e entry, a *manifest.Attributes) {
	if a.Mode.IsRegular() {
		s.note("mode", e.shown, e.file.Chmod(a.Mode.Perm()))
	}
}

// setTime leaves a link's time, since it would set that of the link's target.
func setTime(e entry, modified time.Time) error {
	if e.file == nil {
		return nil
	}
	name := e.name
	if e.parent != nil {
		name = filepath.Join(e.parent.Name(), name)
	}
	return os.Chtimes(name, time.Time{}, modified)
}

// refusesLinks reports whether err says that this user or file system has no links.
func refusesLinks(err error) bool {
	const privilegeNotHeld, invalidFunction = syscall.Errno(1314), syscall.Errno(1)
	return errors.Is(err, privilegeNotHeld) || errors.Is(err, invalidFunction) || errors.Is(err, errors.ErrUnsupported)
}

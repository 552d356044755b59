package restore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"syscall"

	"github.com/propolis-store/propolis/internal/atomicfile"
)

// These are variables so that tests can watch them, and make them fail.
var (
	syncFile   = (*os.File).Sync
	syncDir    = atomicfile.SyncDir
	syncVolume = syncfs
	rename     = (*os.Root).Rename
	createFile = (*os.Root).OpenFile
)

// syncIfOffered syncs a folder or a device, of which some cannot be synced.
func syncIfOffered(d *os.File) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	if err := syncFile(d); !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) && !errors.Is(err, syscall.ENOTTY) && !errors.Is(err, syscall.ENODEV) {
		return err
	}
	return nil
}

// refusesName reports whether err is how a file system refuses a name that it cannot
// hold, as exFAT does "12:30?.txt".
func refusesName(err error) bool {
	const windowsInvalidName = syscall.Errno(123)
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && (slices.Contains([]syscall.Errno{syscall.EINVAL, syscall.EILSEQ, syscall.ENAMETOOLONG}, errno) ||
		runtime.GOOS == "windows" && errno == windowsInvalidName)
}

// creationError returns an error that matches [ErrPath] if it is only this one entry
// that cannot be made in a stage. A name is taken there only if the file system
// ignores case, and some refuse a name by saying that it does not exist.
func creationError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrExist):
		return refusal("the file system treats this name as the same as that of another entry")
	case refusesName(err) || errors.Is(err, fs.ErrNotExist):
		return refusal(fmt.Sprintf("the file system does not allow this name (%v)", bare(err)))
	}
	return bare(err)
}

// A refusal says why the file system cannot hold an entry.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == ErrPath }

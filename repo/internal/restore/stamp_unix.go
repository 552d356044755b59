//go:build unix

package restore

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/propolis-store/propolis/manifest"
)

var isRoot = os.Geteuid() == 0

func (e entry) parentFD() int {
	if e.parent == nil {
		return unix.AT_FDCWD
	}
	return int(e.parent.Fd())
}

// setOwner does what the user may: root gives the entry away, and another user
// gives it to one of that user's groups.
func setOwner(e entry, a *manifest.Attributes) (err error) {
	uid, gid := int(int32(a.UID)), int(int32(a.GID)) // NoOwner is -1, which changes nothing
	if !isRoot {
		uid = -1
	}
	if e.file != nil {
		err = e.file.Chown(uid, gid)
	} else {
		err = unix.Fchownat(e.parentFD(), e.name, uid, gid, unix.AT_SYMLINK_NOFOLLOW)
	}
	if !isRoot {
		return nil
	}
	return err
}

// inherit gives a private file the owner, group and permissions of the one that it
// replaces, as far as the user and the file system may. Another group than the old
// one gets no more than everybody had.
func inherit(f *os.File, old fs.FileInfo) {
	owner, mode := old.Sys().(*syscall.Stat_t), old.Mode().Perm()
	if f.Chown(int(owner.Uid), int(owner.Gid)) != nil && f.Chown(-1, int(owner.Gid)) != nil {
		mode &= 0o707 | mode<<3
	}
	_ = f.Chmod(mode) // or else it stays private
}

var (
	errOtherOwner = errors.New("it would grant the rights of an owner or group other than the stored one")
	errNoModes    = errors.New("the file system does not keep it, so others may read the file")
)

func (s *stamper) setMode(e entry, a *manifest.Attributes) {
	mode := a.Mode
	if mode&(fs.ModeSetuid|fs.ModeSetgid) != 0 {
		var has unix.Stat_t
		err := unix.Fstat(int(e.file.Fd()), &has)
		if err != nil || has.Uid != a.UID {
			mode &^= fs.ModeSetuid
		}
		if err != nil || has.Gid != a.GID {
			mode &^= fs.ModeSetgid
		}
		if mode != a.Mode {
			s.note("set-id bit", e.shown, errOtherOwner)
		}
	}
	err := e.file.Chmod(mode)
	if err == nil && mode&0o004 == 0 { // some file systems accept any mode, and keep none
		if info, _ := e.file.Stat(); info != nil && info.Mode()&0o004 != 0 {
			err = errNoModes
		}
	}
	s.note("mode", e.shown, err)
}

func setTime(e entry, modified time.Time) error {
	then, err := unix.TimeToTimespec(modified)
	if err != nil {
		return err
	}
	now := unix.NsecToTimespec(time.Now().UnixNano())
	return unix.UtimesNanoAt(e.parentFD(), e.name, []unix.Timespec{now, then}, unix.AT_SYMLINK_NOFOLLOW)
}

// refusesLinks reports whether err is how a file system says that it has no links.
func refusesLinks(err error) bool {
	return errors.Is(err, syscall.EPERM) || errors.Is(err, errors.ErrUnsupported)
}

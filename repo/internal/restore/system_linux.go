package restore

import (
	"os"

	"golang.org/x/sys/unix"
)

// volumeOf returns the device of an open file or folder, if syncfs is known to make all on
// it durable. On FUSE and on network file systems, for example, it need not.
func volumeOf(d *os.File) (device uint64, ok bool) {
	var (
		system unix.Statfs_t
		stat   unix.Stat_t
	)
	if unix.Fstatfs(int(d.Fd()), &system) != nil || unix.Fstat(int(d.Fd()), &stat) != nil {
		return 0, false
	}
	switch uint32(system.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
		return uint64(stat.Dev), true //nolint:unconvert // It is narrower on some processors.
	}
	return 0, false
}

func syncfs(d *os.File) error { return os.NewSyscallError("syncfs", unix.Syncfs(int(d.Fd()))) }

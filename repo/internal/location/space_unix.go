//go:build linux || darwin || freebsd

package location

import "golang.org/x/sys/unix"

// DiskSpace returns the size of the disk that holds the store, and how much of it the
// user can still fill. Both are 0 if that is not known.
func (l Location) DiskSpace() (size, free int64) {
	var disk unix.Statfs_t
	if l.Dir() == "" || unix.Statfs(l.Dir(), &disk) != nil {
		return 0, 0
	}
	block := int64(disk.Bsize) //nolint:unconvert // Its type differs between systems.
	return int64(disk.Blocks) * block, max(0, int64(disk.Bavail)) * block
}

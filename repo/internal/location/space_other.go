//go:build !(linux || darwin || freebsd || windows)

package location

// DiskSpace returns 0 for the size of the disk and its free space, which this system
// does not tell.
func (Location) DiskSpace() (size, free int64) { return 0, 0 }

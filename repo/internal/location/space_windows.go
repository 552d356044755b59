package location

import "golang.org/x/sys/windows"

// DiskSpace returns the size of the disk that holds the store, and how much of it the
// user can still fill. Both are 0 if that is not known.
func (l Location) DiskSpace() (size, free int64) {
	var available, total uint64
	dir, err := windows.UTF16PtrFromString(l.Dir())
	if l.Dir() == "" || err != nil || windows.GetDiskFreeSpaceEx(dir, &available, &total, nil) != nil {
		return 0, 0
	}
	return int64(total), int64(available)
}

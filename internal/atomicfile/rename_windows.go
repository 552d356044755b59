package atomicfile

import (
	"os"

	"golang.org/x/sys/windows"
)

// rename writes the new name through to the disk, since a directory cannot be
// synced here.
func rename(from, to string) error {
	source, errSource := windows.UTF16PtrFromString(from)
	target, errTarget := windows.UTF16PtrFromString(to)
	const flags = windows.MOVEFILE_REPLACE_EXISTING | windows.MOVEFILE_WRITE_THROUGH
	if errSource == nil && errTarget == nil && windows.MoveFileEx(source, target, flags) == nil {
		return nil
	}
	return os.Rename(from, to) // which takes longer paths, and words the error
}

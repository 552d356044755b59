//go:build unix

package location

import (
	"fmt"
	"io/fs"
	"syscall"
)

// device identifies the file system that holds a directory.
func device(_ string, info fs.FileInfo) string {
	return fmt.Sprint(info.Sys().(*syscall.Stat_t).Dev)
}

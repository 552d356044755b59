package writeback

import (
	"os"

	"golang.org/x/sys/unix"
)

// writeOut has the disk begin on a range of a file. The next sync reports any error.
func writeOut(f *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(f.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}

package vfs

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

func (osFS) Punch(path string, offset, length int64) error {
	f, err := openFile(path, os.O_RDWR)
	if err != nil {
		return err
	}
	defer f.Close()
	var info unix.Stat_t
	switch err = unix.Fstat(int(f.Fd()), &info); {
	case err != nil:
	case info.Nlink > 1: // the other name may be in someone's copy of the store
		err = errors.ErrUnsupported
	default:
		err = unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length)
	}
	if err != nil {
		return &fs.PathError{Op: "punch", Path: path, Err: err}
	}
	return f.Sync()
}

package vfs

import (
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/propolis-store/propolis/internal/writeback"
)

// Contiguous returns a new file that is written in order and is expected to grow
// to about size, such that the file system lays it out in one piece. Files that
// grow side by side would otherwise lie in slices, one of each in turn, and one bad
// stretch of the disk would hit the same part of them all.
//
// The file must be truncated before it is synced, which frees what it did not use.
func Contiguous(f File, size int64) File {
	if file, ok := f.(*os.File); ok {
		return &contiguousFile{File: file, expected: size, behind: writeback.New(file, (*os.File).Sync)}
	}
	return f
}

type contiguousFile struct {
	*os.File
	expected int64
	// asked says that space was asked for, and reserved that the file has it.
	asked, reserved bool
	behind          *writeback.Stream
}

// WriteAt reserves space once the file is large. With its place settled, the file
// can be written out as it grows, which leaves little for Sync to wait for.
func (f *contiguousFile) WriteAt(p []byte, offset int64) (int, error) {
	// A pack that will be large starts with a write of this size. Bytes written before
	// the reservation would be placed apart from it, beside those of other packs.
	const large = 256 << 10
	end := offset + int64(len(p))
	if !f.asked && end >= large {
		f.asked, f.reserved = true, f.reserve()
	}
	n, err := f.File.WriteAt(p, offset)
	if err == nil && f.reserved {
		f.behind.Grown(end)
	}
	return n, err
}

// reserve leaves ample room for the files that grow beside this one, and keeps to
// the file systems on which truncating is known to give the space back.
func (f *contiguousFile) reserve() bool {
	const neighbours = 64
	var disk unix.Statfs_t
	return unix.Fstatfs(int(f.Fd()), &disk) == nil &&
		(disk.Type == unix.EXT4_SUPER_MAGIC || disk.Type == unix.XFS_SUPER_MAGIC) &&
		disk.Bavail*uint64(disk.Bsize) >= neighbours*uint64(f.expected) &&
		unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, f.expected) == nil
}

// placing is held while a file that has no space yet is given some.
var placing sync.Mutex

// Sync has the file system place one file at a time, and waits for them together.
func (f *contiguousFile) Sync() error {
	if err := f.behind.Wait(); err != nil {
		return err
	}
	if f.asked && !f.reserved {
		placing.Lock()
		_ = unix.SyncFileRange(int(f.Fd()), 0, 0, unix.SYNC_FILE_RANGE_WRITE)
		placing.Unlock()
	}
	return f.File.Sync()
}

func (f *contiguousFile) Close() error {
	_ = f.behind.Wait() // only Sync promises anything
	return f.File.Close()
}

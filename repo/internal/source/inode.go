package source

import "time"

// An inode is what the system tells of a file beyond [io/fs.FileInfo].
type inode struct {
	device, number uint64
	links          uint64
	uid, gid       uint32
	// changed is when the file or its attributes last changed. No program can set
	// it. It is zero on a system that does not tell.
	changed time.Time
}

// coarse reports whether the change time is too round to have come from a fine clock.
func (n inode) coarse() bool { return time.Duration(n.changed.Nanosecond())%(10*time.Millisecond) == 0 }

//go:build unix

package source

import (
	"io/fs"
	"syscall"
	"time"
)

//nolint:unconvert // The types of these fields differ between systems.
func inodeOf(info fs.FileInfo) inode {
	st := info.Sys().(*syscall.Stat_t)
	return inode{
		device: uint64(st.Dev), number: uint64(st.Ino), links: uint64(st.Nlink),
		uid: st.Uid, gid: st.Gid, changed: time.Unix(changeTime(st)),
	}
}

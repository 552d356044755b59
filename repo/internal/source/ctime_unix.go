//go:build unix && !darwin && !freebsd && !netbsd

package source

import "syscall"

func changeTime(st *syscall.Stat_t) (seconds, nanos int64) { return st.Ctim.Unix() }

package lease

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// bootID names this boot, or is empty.
func bootID() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
}

// inspect returns the state of a process, and when it started.
func inspect(pid int) (state, string) {
	if errors.Is(unix.Kill(pid, 0), unix.ESRCH) {
		return dead, ""
	}
	const zombie = 5
	info, err := unix.SysctlKinfoProc("kern.proc.pid", pid)
	if err != nil || info.Proc.P_stat == zombie {
		return unknown, ""
	}
	return running, fmt.Sprint(info.Proc.P_starttime.Sec)
}

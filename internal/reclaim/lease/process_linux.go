package lease

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
)

// bootID names this boot and this container's view of pids, or is empty.
func bootID() string {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return ""
	}
	pids, err := os.Readlink("/proc/self/ns/pid")
	if own, _ := os.Readlink("/proc/self"); err != nil || own != fmt.Sprint(os.Getpid()) {
		return "" // this /proc is that of another container
	}
	return string(boot) + pids
}

// inspect returns the state of a process, and when it started.
func inspect(pid int) (state, string) {
	if errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) {
		return dead, ""
	}
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	// The fields are counted from the end of the program's name, which may have spaces.
	const status, threads, start = 0, 17, 19
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	switch {
	case err != nil || len(fields) <= start:
		return unknown, ""
	case fields[status] == "Z" && fields[threads] == "1":
		return dead, "" // and its parent has not noticed yet
	}
	return running, fields[start]
}

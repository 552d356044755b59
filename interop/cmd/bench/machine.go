package main

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"

	"github.com/ethersphere/bee/v2/pkg/keccak"

	ours "github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/interop/internal/beenode"
)

// describeMachine names what the figures depend on.
func describeMachine() string {
	cpu := cmp.Or(procField("/proc/cpuinfo", "model name"), "An unnamed CPU")
	if family := procField("/proc/cpuinfo", "cpu family"); family != "" {
		cpu += fmt.Sprintf(" (family %s, model %s)", family, procField("/proc/cpuinfo", "model"))
	}
	beeHasher := "has no SIMD hasher here"
	if keccak.HasSIMD() {
		beeHasher = fmt.Sprintf("uses its SIMD hasher, in %d lanes", keccak.BatchWidth())
	}
	return fmt.Sprintf("%s, %d cores, %s/%s, %s. Propolis uses its %s kernel. Bee %s %s. A MB is 10⁶ bytes.",
		cpu, runtime.GOMAXPROCS(0), runtime.GOOS, runtime.GOARCH, runtime.Version(), ours.Kernel(), beenode.Version, beeHasher)
}

// procField returns the first value of key in one of Linux's "key: value"
// files, or "" if there is none.
func procField(path, key string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if k, value, _ := strings.Cut(line, ":"); strings.TrimSpace(k) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// peakMemory returns the most resident memory that a running process has had,
// or 0 if the system does not tell.
func peakMemory(pid int) int64 {
	field := procField(fmt.Sprintf("/proc/%d/status", pid), "VmHWM")
	size, _ := strconv.ParseInt(strings.TrimSuffix(field, " kB"), 10, 64)
	return size * kiB
}

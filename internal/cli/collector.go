package cli

import (
	"os"
	"runtime/debug"
)

// How far the heap may grow between collections, in per cent. Most of it is buffers
// without pointers, so collecting it is cheap, and letting it double first is not.
// Checking a folder makes more garbage than reading does.
const readingGrowth, checkingGrowth = 40, 70

// collectEarly lowers the collector's threshold, unless the user has set one.
func collectEarly(growth int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(growth)
	}
}

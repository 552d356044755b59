package cli

import (
	"os"
	"runtime/debug"
)

// collectEarly is for commands whose heap is mostly buffers without pointers.
// Collecting it is cheap, and letting it double first is not.
func collectEarly() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(40)
	}
}

// Package long keeps slow runs out of an ordinary go test.
//
// Setting PROPOLIS_LONG=1 turns them on. The full checks do that for the tests
// whose names start with TestLong.
package long

import (
	"os"
	"testing"
)

func enabled() bool { return os.Getenv("PROPOLIS_LONG") == "1" }

// Only skips the test unless long runs are on.
func Only(tb testing.TB) {
	tb.Helper()
	if !enabled() {
		tb.Skip("a long run: set PROPOLIS_LONG=1")
	}
}

// Rounds returns full if long runs are on, and otherwise few.
func Rounds(few, full int) int {
	if enabled() {
		return full
	}
	return few
}

//go:build !linux

package writeback

import "os"

func writeOut(*os.File, int64, int64) {}

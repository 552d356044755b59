//go:build !linux

package vfs

// Contiguous returns f. Only on Linux does it help to lay a file out.
func Contiguous(f File, _ int64) File { return f }

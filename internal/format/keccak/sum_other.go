//go:build purego || !(amd64 || arm64)

package keccak

func vectorKernels() []kernel { return nil }

func (kernel) sumGroups(dst, src []byte, size, groups int) { sumPortable(dst, src, size, groups) }

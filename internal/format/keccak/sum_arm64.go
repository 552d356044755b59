//go:build !purego

package keccak

import "golang.org/x/sys/cpu"

// vectorKernels returns the kernels that the CPU can run. Without the SHA3
// instructions, two lanes of NEON are no match for scalar code, which has
// rotations.
func vectorKernels() []kernel {
	if cpu.ARM64.HasSHA3 {
		return []kernel{sha3}
	}
	return nil
}

func (k kernel) sumGroups(dst, src []byte, size, groups int) {
	if k == sha3 {
		p := &paddings[size]
		sumSHA3(&dst[0], &src[0], size, groups, &p.keep, &p.pad)
		return
	}
	sumPortable(dst, src, size, groups)
}

//go:noescape
func sumSHA3(dst, src *byte, size, groups int, keep *[8]uint64, pad *[10]uint64)

//go:build !purego

package keccak

import "golang.org/x/sys/cpu"

// vectorKernels returns the kernels that the CPU can run, fastest first.
func vectorKernels() []kernel {
	var found []kernel
	if cpu.X86.HasAVX2 && cpu.X86.HasAVX512F {
		found = append(found, avx512)
	}
	if cpu.X86.HasAVX2 {
		found = append(found, avx2)
	}
	return found
}

// sumGroups hashes one or more whole groups. It reads maxMessage bytes of src
// from the start of each message.
func (k kernel) sumGroups(dst, src []byte, size, groups int) {
	p := &paddings[size]
	switch k {
	case avx512:
		sumAVX512(&dst[0], &src[0], size, groups, &p.keep, &p.pad)
	case avx2:
		sumAVX2(&dst[0], &src[0], size, groups, &p.keep, &p.pad)
	default:
		sumPortable(dst, src, size, groups)
	}
}

//go:noescape
func sumAVX512(dst, src *byte, size, groups int, keep *[8]uint64, pad *[10]uint64)

//go:noescape
func sumAVX2(dst, src *byte, size, groups int, keep *[8]uint64, pad *[10]uint64)

//go:build linux || darwin

package keccak

import (
	"bytes"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

// fencedPage returns a page of memory whose neighbours fault when touched.
func fencedPage(t *testing.T) []byte {
	size := os.Getpagesize()
	pages, err := unix.Mmap(-1, 0, 3*size, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := unix.Munmap(pages); err != nil {
			t.Error(err)
		}
	})
	page := pages[size : 2*size : 2*size]
	if err := unix.Mprotect(page, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	return page
}

// The assembly reads whole words past a short message, and the race detector
// cannot see it.
func TestKernelsStayWithinTheirBuffers(t *testing.T) {
	eachKernel(t, func(t *testing.T, k kernel) {
		in, out := fencedPage(t), fencedPage(t)
		copy(in, testgen.Stream("fence", len(in)))
		for size := 1; size <= maxMessage; size++ {
			for count := 1; count <= 2*MaxLanes+1; count++ {
				src, dst := in[len(in)-count*size:], out[len(out)-count*Size:]
				k.sumEach(dst, src, size)
				if !bytes.HasSuffix(dst, referenceSum(in[len(in)-size:])) {
					t.Fatalf("wrong for the last of %d messages of %d bytes", count, size)
				}
			}
		}
	})
}

package keccak

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	xsha3 "golang.org/x/crypto/sha3"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

func referenceSum(message []byte) []byte {
	h := xsha3.NewLegacyKeccak256()
	h.Write(message)
	return h.Sum(nil)
}

func referenceSumEach(dst, src []byte, size int) {
	for i := range len(src) / size {
		copy(dst[i*Size:], referenceSum(src[i*size:][:size]))
	}
}

// eachKernel runs a subtest, named after the kernel, for each that the CPU has.
func eachKernel(t *testing.T, test func(*testing.T, kernel)) {
	for _, k := range available() {
		t.Run(kernels[k].name, func(t *testing.T) { test(t, k) })
	}
}

func TestEverySizeAndCount(t *testing.T) {
	const maxCount = 3*MaxLanes + 1
	eachKernel(t, func(t *testing.T, k kernel) {
		for size := 1; size <= maxMessage; size++ {
			src := testgen.Stream("each", maxCount*size)
			digests := make([]byte, maxCount*Size)
			referenceSumEach(digests, src, size)
			for count := range maxCount + 1 {
				// The offset varies the alignment, and the filler shows a stray write.
				got := bytes.Repeat([]byte{0xa5}, (maxCount+MaxLanes)*Size)
				want := slices.Clone(got)
				copy(want[count:], digests[:count*Size])
				k.sumEach(got[count:], src[:count*size], size)
				if !bytes.Equal(got, want) {
					t.Fatalf("wrong for %d messages of %d bytes", count, size)
				}
				if size < Size {
					continue
				}
				inPlace := slices.Clone(src[:count*size])
				k.sumEach(inPlace, inPlace, size)
				if !bytes.Equal(inPlace[:count*Size], digests[:count*Size]) {
					t.Fatalf("wrong in place for %d messages of %d bytes", count, size)
				}
			}
		}
	})
}

func TestSumOfAnyLength(t *testing.T) {
	for size := range 3*rate + 2 {
		message := testgen.Stream("sum", size)
		if got := Sum(message[:size/3], nil, message[size/3:]); !bytes.Equal(got[:], referenceSum(message)) {
			t.Fatalf("wrong for %d bytes", size)
		}
	}
}

func TestSumEachRefusesWhatItCannotHash(t *testing.T) {
	for name, c := range map[string]struct{ dst, src, size int }{
		"empty messages":  {Size, 0, 0},
		"long message":    {Size, maxMessage + 1, maxMessage + 1},
		"partial message": {2 * Size, 50, 40},
		"short dst":       {MaxLanes*Size - 1, MaxLanes * maxMessage, maxMessage},
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			SumEach(make([]byte, c.dst), make([]byte, c.src), c.size)
		})
	}
}

func TestSelfTestDigestIsTheReferences(t *testing.T) {
	if got := hex.EncodeToString(selfTest(referenceSumEach)); got != selfTestDigest {
		t.Errorf("the reference gives %s", got)
	}
}

func TestSelfTestNoticesAFaultInAnyLane(t *testing.T) {
	for lane := range MaxLanes {
		digest := selfTest(func(dst, src []byte, size int) {
			referenceSumEach(dst, src, size)
			if lane < len(src)/size {
				dst[lane*Size] ^= 1
			}
		})
		if hex.EncodeToString(digest) == selfTestDigest {
			t.Errorf("a fault in lane %d passes", lane)
		}
	}
}

func TestTheFastestWorkingKernelIsChosen(t *testing.T) {
	if want := Kernels()[0].Name; Kernel() != want {
		t.Errorf("%s is in use, so %s failed its self-test", Kernel(), want)
	}
	candidates := []kernel{avx512, avx2}
	if got := choose(candidates, func(k kernel) bool { return k != avx512 }); got != avx2 {
		t.Errorf("chose %s when only avx512 is faulty", kernels[got].name)
	}
	if got := choose(candidates, func(kernel) bool { return false }); got != portable {
		t.Errorf("chose %s when all are faulty", kernels[got].name)
	}
}

// BenchmarkPermutation gives each kernel's rate on one core as MB/s of chunks,
// at 128 permutations for 4096 bytes. The first is the kernel in use.
func BenchmarkPermutation(b *testing.B) {
	const permutations, chunkSize = 128, 4096
	src, dst := testgen.Stream("bench", permutations*maxMessage), make([]byte, permutations*Size)
	for _, k := range available() {
		b.Run(kernels[k].name, func(b *testing.B) {
			b.SetBytes(chunkSize)
			for b.Loop() {
				k.sumEach(dst, src, maxMessage)
			}
		})
	}
}

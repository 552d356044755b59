package keccak

import (
	"bytes"
	"encoding/hex"
	"testing"

	xsha3 "golang.org/x/crypto/sha3"

	"github.com/propolis-store/propolis/internal/testgen"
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

func TestSelfTestDigestIsTheReferences(t *testing.T) {
	if got := hex.EncodeToString(selfTest(referenceSumEach)); got != selfTestDigest {
		t.Errorf("the reference gives %s", got)
	}
}

func TestSumEach(t *testing.T) {
	for _, k := range append(vectorKernels(), portable) {
		for size := 1; size <= maxMessage; size++ {
			src := testgen.Stream("each", 19*size)
			got, want := make([]byte, 19*Size), make([]byte, 19*Size)
			k.sumEach(got, src, size)
			referenceSumEach(want, src, size)
			if !bytes.Equal(got, want) {
				t.Fatalf("%s: wrong at size %d", kernels[k].name, size)
			}
		}
	}
}

func BenchmarkPermutations(b *testing.B) {
	src, dst := testgen.Stream("bench", 128*maxMessage), make([]byte, 128*Size)
	for _, k := range append(vectorKernels(), portable) {
		b.Run(kernels[k].name, func(b *testing.B) {
			b.SetBytes(4096)
			for b.Loop() {
				k.sumEach(dst, src, maxMessage)
			}
		})
	}
}

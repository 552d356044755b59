// Package keccak computes Keccak-256, with the original padding, for many
// short messages at a time.
//
// A message of up to 64 bytes takes one permutation, and a kernel runs one
// permutation in each lane of the CPU's vectors. The fastest kernel that the
// CPU has is chosen at start-up; the purego build tag leaves only the portable
// one.
package keccak

//go:generate go run -C _asm . -out ../sum_amd64.s -arm64 ../sum_arm64.s

const (
	// Size is the length of a digest in bytes.
	Size = 32
	// MaxLanes is the most messages that a kernel hashes at once. A multiple of
	// it leaves no lane idle.
	MaxLanes = 8
	// maxMessage is the length of the longest message that a kernel takes.
	maxMessage = 64
)

// Sum returns the digest of the concatenated parts.
func Sum(parts ...[]byte) (digest [Size]byte) {
	var message [maxMessage]byte
	size := 0
	for _, part := range parts {
		if len(part) > len(message)-size {
			return sumLong(parts)
		}
		size += copy(message[size:], part)
	}
	if size == 0 {
		return sumLong(nil)
	}
	SumEach(digest[:], message[:size], size)
	return digest
}

// SumEach cuts src into messages of size bytes, from 1 to 64, and writes their
// digests one after another to dst. When size is at least Size, dst may start
// where src does. It panics if src ends within a message or dst is too short.
func SumEach(dst, src []byte, size int) { active.sumEach(dst, src, size) }

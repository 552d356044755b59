// Package keccak computes Keccak-256, with the original padding, for many
// short messages at a time.
package keccak

import "golang.org/x/crypto/sha3"

// Size is the length of a digest in bytes.
const Size = 32

// Sum returns the digest of the concatenated parts.
func Sum(parts ...[]byte) (digest [Size]byte) {
	h := sha3.NewLegacyKeccak256()
	for _, part := range parts {
		h.Write(part)
	}
	h.Sum(digest[:0])
	return digest
}

// SumEach cuts src into messages of size bytes, at most 64, and writes their
// digests one after another to dst. When size is at least Size, dst may start
// where src does.
func SumEach(dst, src []byte, size int) {
	for ; len(src) > 0; src, dst = src[size:], dst[Size:] {
		digest := Sum(src[:size])
		copy(dst[:Size], digest[:])
	}
}

// Package testgen makes reproducible content for tests.
package testgen

import (
	"crypto/sha256"
	"encoding/binary"
)

// Stream returns the first n bytes of SHA-256(seed ‖ 0) ‖ SHA-256(seed ‖ 1) ‖ …,
// with the counter as 8 little-endian bytes. The test vectors use it.
func Stream(seed string, n int) []byte {
	out := make([]byte, 0, n+sha256.Size)
	block := make([]byte, len(seed)+8)
	copy(block, seed)
	for i := uint64(0); len(out) < n; i++ {
		binary.LittleEndian.PutUint64(block[len(seed):], i)
		sum := sha256.Sum256(block)
		out = append(out, sum[:]...)
	}
	return out[:n:n]
}

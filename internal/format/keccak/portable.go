package keccak

import (
	"encoding/binary"
	"math/bits"
)

// A state is 25 words; word x+5y is in column x and row y.
type state [25]uint64

// rate is the number of bytes that one permutation absorbs.
const rate = 136

// roundConstants are the values that ι adds. The assembly reads them too.
var roundConstants = [24]uint64{
	0x0000000000000001, 0x0000000000008082, 0x800000000000808a, 0x8000000080008000,
	0x000000000000808b, 0x0000000080000001, 0x8000000080008081, 0x8000000000008009,
	0x000000000000008a, 0x0000000000000088, 0x0000000080008009, 0x000000008000000a,
	0x000000008000808b, 0x800000000000008b, 0x8000000000008089, 0x8000000000008003,
	0x8000000000008002, 0x8000000000000080, 0x000000000000800a, 0x800000008000000a,
	0x8000000080008081, 0x8000000000008080, 0x0000000080000001, 0x8000000080008008,
}

// sumPortable is the kernel with one lane.
func sumPortable(dst, src []byte, size, count int) {
	p := &paddings[size]
	for i := range count {
		message := (*[maxMessage]byte)(src[i*size:])
		var s state
		for j, keep := range &p.keep {
			s[j] = binary.LittleEndian.Uint64(message[8*j:])&keep | p.pad[j]
		}
		s[len(p.keep)] = p.pad[len(p.keep)]
		s.finish((*[Size]byte)(dst[i*Size:]))
	}
}

// sumLong returns the digest of the concatenated parts, whatever their length.
func sumLong(parts [][]byte) (digest [Size]byte) {
	var s state
	n := 0
	for _, part := range parts {
		for _, b := range part {
			s.addByte(n, b)
			if n++; n == rate {
				s.permute()
				n = 0
			}
		}
	}
	s.addByte(n, 1)
	s.finish(&digest)
	return digest
}

func (s *state) addByte(i int, b byte) { s[i/8] ^= uint64(b) << (i % 8 * 8) }

// finish sets the last bit of the padding and squeezes out the digest.
func (s *state) finish(digest *[Size]byte) {
	s.addByte(rate-1, 0x80)
	s.permute()
	for i, word := range s[:Size/8] {
		binary.LittleEndian.PutUint64(digest[8*i:], word)
	}
}

// permute applies Keccak-f[1600].
func (s *state) permute() {
	var other state
	for i := 0; i < len(roundConstants); i += 2 {
		round(&other, s, roundConstants[i])
		round(s, &other, roundConstants[i+1])
	}
}

// round sets out to one round of a. Each paragraph after θ gathers a row by ρ
// and π, and applies χ to it.
func round(out, a *state, constant uint64) {
	c0 := a[0] ^ a[5] ^ a[10] ^ a[15] ^ a[20]
	c1 := a[1] ^ a[6] ^ a[11] ^ a[16] ^ a[21]
	c2 := a[2] ^ a[7] ^ a[12] ^ a[17] ^ a[22]
	c3 := a[3] ^ a[8] ^ a[13] ^ a[18] ^ a[23]
	c4 := a[4] ^ a[9] ^ a[14] ^ a[19] ^ a[24]
	d0 := c4 ^ bits.RotateLeft64(c1, 1)
	d1 := c0 ^ bits.RotateLeft64(c2, 1)
	d2 := c1 ^ bits.RotateLeft64(c3, 1)
	d3 := c2 ^ bits.RotateLeft64(c4, 1)
	d4 := c3 ^ bits.RotateLeft64(c0, 1)

	b0 := a[0] ^ d0
	b1 := bits.RotateLeft64(a[6]^d1, 44)
	b2 := bits.RotateLeft64(a[12]^d2, 43)
	b3 := bits.RotateLeft64(a[18]^d3, 21)
	b4 := bits.RotateLeft64(a[24]^d4, 14)
	out[0] = b0 ^ b2&^b1 ^ constant
	out[1] = b1 ^ b3&^b2
	out[2] = b2 ^ b4&^b3
	out[3] = b3 ^ b0&^b4
	out[4] = b4 ^ b1&^b0

	b0 = bits.RotateLeft64(a[3]^d3, 28)
	b1 = bits.RotateLeft64(a[9]^d4, 20)
	b2 = bits.RotateLeft64(a[10]^d0, 3)
	b3 = bits.RotateLeft64(a[16]^d1, 45)
	b4 = bits.RotateLeft64(a[22]^d2, 61)
	out[5] = b0 ^ b2&^b1
	out[6] = b1 ^ b3&^b2
	out[7] = b2 ^ b4&^b3
	out[8] = b3 ^ b0&^b4
	out[9] = b4 ^ b1&^b0

	b0 = bits.RotateLeft64(a[1]^d1, 1)
	b1 = bits.RotateLeft64(a[7]^d2, 6)
	b2 = bits.RotateLeft64(a[13]^d3, 25)
	b3 = bits.RotateLeft64(a[19]^d4, 8)
	b4 = bits.RotateLeft64(a[20]^d0, 18)
	out[10] = b0 ^ b2&^b1
	out[11] = b1 ^ b3&^b2
	out[12] = b2 ^ b4&^b3
	out[13] = b3 ^ b0&^b4
	out[14] = b4 ^ b1&^b0

	b0 = bits.RotateLeft64(a[4]^d4, 27)
	b1 = bits.RotateLeft64(a[5]^d0, 36)
	b2 = bits.RotateLeft64(a[11]^d1, 10)
	b3 = bits.RotateLeft64(a[17]^d2, 15)
	b4 = bits.RotateLeft64(a[23]^d3, 56)
	out[15] = b0 ^ b2&^b1
	out[16] = b1 ^ b3&^b2
	out[17] = b2 ^ b4&^b3
	out[18] = b3 ^ b0&^b4
	out[19] = b4 ^ b1&^b0

	b0 = bits.RotateLeft64(a[2]^d2, 62)
	b1 = bits.RotateLeft64(a[8]^d3, 55)
	b2 = bits.RotateLeft64(a[14]^d4, 39)
	b3 = bits.RotateLeft64(a[15]^d0, 41)
	b4 = bits.RotateLeft64(a[21]^d1, 2)
	out[20] = b0 ^ b2&^b1
	out[21] = b1 ^ b3&^b2
	out[22] = b2 ^ b4&^b3
	out[23] = b3 ^ b0&^b4
	out[24] = b4 ^ b1&^b0
}

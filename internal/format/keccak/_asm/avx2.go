package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avx2 writes the four-lane kernel. Sixteen registers cannot hold the state, so
// each round reads it from one stack buffer and writes it to the other, a row
// at a time, and gathers the next round's column parities on the way.
type avx2 struct {
	frame
	parity, effect, row [5]reg.VecPhysical
	temp                reg.VecPhysical
	// byteRotations holds the VPSHUFB pattern for each rotation by whole bytes.
	byteRotations map[int]operand.Mem
}

const ymmSize = 32

func writeAVX2() {
	k := avx2{
		parity:        [5]reg.VecPhysical{reg.Y0, reg.Y1, reg.Y2, reg.Y3, reg.Y4},
		effect:        [5]reg.VecPhysical{reg.Y5, reg.Y6, reg.Y7, reg.Y8, reg.Y9},
		row:           [5]reg.VecPhysical{reg.Y10, reg.Y11, reg.Y12, reg.Y13, reg.Y14},
		temp:          reg.Y15,
		byteRotations: map[int]operand.Mem{8: byteRotation(8), 56: byteRotation(56)},
	}
	k.frame = newFrame("sumAVX2", 4)

	build.Comment("Align the two buffers, so that no word straddles cache lines.")
	stack := build.GP64()
	build.LEAQ(build.AllocLocal((2*stateWords+1)*ymmSize).Offset(ymmSize-1), stack)
	build.ANDQ(operand.I8(-ymmSize), stack)
	even := operand.Mem{Base: stack}
	odd := even.Offset(stateWords * ymmSize)

	k.eachGroup(func(messages []operand.Mem) {
		k.absorb(even, messages)
		build.Comment("First round.")
		k.round(odd, even, 0, startsZero)

		pairs := build.GP64()
		build.MOVQ(operand.U32((rounds-2)/2), pairs)
		build.Label("rounds")
		never := func(int) bool { return false }
		k.round(even, odd, 1, never)
		k.round(odd, even, 2, never)
		k.skipConstants(2)
		build.DECQ(pairs)
		build.JNZ(operand.LabelRef("rounds"))

		build.Comment("Last round, for the words of the digest only.")
		k.theta()
		k.loadRow(odd, 0, never)
		for x := range digestWords {
			k.chi(k.parity[x], x, 0, 1)
		}
		k.squeeze()
	})
}

func byteRotation(bits int) operand.Mem {
	table := build.GLOBL(fmt.Sprintf("rotate%d", bits), build.RODATA|build.NOPTR)
	for i := range ymmSize / 8 {
		var pattern uint64
		for b := range 8 {
			pattern |= uint64(i%2*8+(b+8-bits/8)%8) << (8 * b)
		}
		build.DATA(8*i, operand.U64(pattern))
	}
	return table
}

// absorb stores the padded messages' non-zero words and sets their parities.
func (k avx2) absorb(state operand.Mem, messages []operand.Mem) {
	put := func(i int, value reg.VecPhysical) {
		build.VMOVDQA(value, state.Offset(i*ymmSize))
		if i < 5 {
			build.VMOVDQA(value, k.parity[i])
		} else {
			build.VPXOR(value, k.parity[i%5], k.parity[i%5])
		}
	}
	build.Comment("Transpose and pad the messages, two words at a time.")
	for i := 0; i < messageWords; i += 2 {
		for lane, pair := range k.row[:2] {
			build.VMOVDQU(messages[lane].Offset(8*i), pair.AsX())
			build.VINSERTI128(operand.U8(1), messages[lane+2].Offset(8*i), pair, pair)
		}
		build.VPUNPCKLQDQ(k.row[1], k.row[0], k.row[2])
		build.VPUNPCKHQDQ(k.row[1], k.row[0], k.row[3])
		for j, value := range k.row[2:4] {
			build.VPBROADCASTQ(word(k.keep, i+j), k.temp)
			build.VPAND(k.temp, value, value)
			build.VPBROADCASTQ(word(k.pad, i+j), k.temp)
			build.VPOR(k.temp, value, value)
			put(i+j, value)
		}
	}
	build.VPBROADCASTQ(word(k.pad, messageWords), k.temp)
	put(messageWords, k.temp)
	build.VPBROADCASTQ(word(k.pad, messageWords+1), k.temp)
	put(closingWord, k.temp)
}

// round applies the round with the given constant. It does not read the words
// of src that are zero.
func (k avx2) round(dst, src operand.Mem, constant int, zero func(word int) bool) {
	k.theta()
	for y := range 5 {
		k.loadRow(src, y, zero)
		for x, parity := range k.parity {
			out := k.temp
			if y == 0 {
				out = parity
			}
			k.chi(out, x, y, constant)
			build.VMOVDQA(out, dst.Offset((x+5*y)*ymmSize))
			if y > 0 {
				build.VPXOR(out, parity, parity)
			}
		}
	}
}

// theta turns the parities into the value that θ adds to each column.
func (k avx2) theta() {
	for x, effect := range k.effect {
		k.rotate(effect, k.parity[(x+1)%5], 1)
		build.VPXOR(k.parity[(x+4)%5], effect, effect)
	}
}

// loadRow sets k.row to row y after θ, ρ and π.
func (k avx2) loadRow(src operand.Mem, y int, zero func(word int) bool) {
	for x, out := range k.row {
		i := source(x, y)
		in := k.effect[i%5]
		if !zero(i) {
			build.VPXOR(src.Offset(i*ymmSize), in, out)
			in = out
		}
		if i > 0 {
			k.rotate(out, in, rotations()[i])
		}
	}
}

// chi sets out to column x of χ and ι of k.row, which is row y.
func (k avx2) chi(out reg.VecPhysical, x, y, constant int) {
	build.VPANDN(k.row[(x+2)%5], k.row[(x+1)%5], out)
	build.VPXOR(k.row[x], out, out)
	if x == 0 && y == 0 {
		build.VPBROADCASTQ(word(k.constants, constant), k.temp)
		build.VPXOR(k.temp, out, out)
	}
}

func (k avx2) rotate(out, in reg.VecPhysical, bits int) {
	if pattern, ok := k.byteRotations[bits]; ok {
		build.VPSHUFB(pattern, in, out)
		return
	}
	build.VPSRLQ(operand.U8(64-bits), in, k.temp)
	if bits == 1 {
		build.VPADDQ(in, in, out) // runs on more ports than a shift
	} else {
		build.VPSLLQ(operand.U8(bits), in, out)
	}
	build.VPOR(k.temp, out, out)
}

// squeeze stores the digests, whose words are in k.parity.
func (k avx2) squeeze() {
	build.Comment("Transpose and store the digests.")
	for lane, unpack := range unpacks {
		unpack(k.parity[1], k.parity[0], k.row[0])
		unpack(k.parity[3], k.parity[2], k.row[1])
		build.VINSERTI128(operand.U8(1), k.row[1].AsX(), k.row[0], k.temp)
		build.VMOVDQU(k.temp, word(k.dst, lane*digestWords))
		build.VPERM2I128(operand.U8(0x31), k.row[1], k.row[0], k.temp)
		build.VMOVDQU(k.temp, word(k.dst, (lane+2)*digestWords))
	}
}

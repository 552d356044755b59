package main

import (
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avx512 writes the eight-lane kernel, which needs AVX-512F alone. The state
// stays in 25 registers. Within a round π costs nothing: it only changes which
// register the generator takes for which word.
type avx512 struct {
	frame
	registers[reg.VecPhysical]
	// state is nil for a word that is known to be zero.
	state [stateWords]reg.VecPhysical
}

// Truth tables for VPTERNLOGQ, which overwrites its first input, a.
const (
	inputA, inputB, inputC = 0xf0, 0xcc, 0xaa

	xorTable = operand.U8(inputA ^ inputB ^ inputC)
	chiTable = operand.U8(inputA ^ inputC&^inputB)
	padTable = operand.U8(inputA&inputB | inputC)
)

// laneMessages gives the message that the transpositions put in each lane.
var laneMessages = [8]int{0, 4, 2, 6, 1, 5, 3, 7}

func writeAVX512() {
	k := &avx512{frame: newFrame("sumAVX512", 8)}
	for _, r := range reg.Vector.Registers() {
		if r.Size() == 64 {
			k.release(r.(reg.VecPhysical))
		}
	}
	k.eachGroup(func(messages []operand.Mem) {
		k.absorb(messages)
		build.Comment("First round.")
		k.round(0, 5)

		// Unrolling this loop saves moves, but measures slower on Zen 5.
		turns := build.GP64()
		build.MOVQ(operand.U32(rounds-2), turns)
		build.Label("round")
		state, free := k.state, slices.Clone(k.free)
		k.round(1, 5)
		k.moveState(state)
		k.free = free
		k.skipConstants(1)
		build.DECQ(turns)
		build.JNZ(operand.LabelRef("round"))

		build.Comment("Last round, for the words of the digest only.")
		k.round(1, 1)
		k.squeeze()
	})
}

// absorb loads the padded messages into the state.
func (k *avx512) absorb(messages []operand.Mem) {
	build.Comment("Transpose the messages, four words at a time.")
	for first := 0; first < messageWords; first += 4 {
		var halves [4]reg.VecPhysical
		for i, lane := range []int{0, 1, 4, 5} {
			halves[i] = k.take()
			build.VBROADCASTI64X4(messages[laneMessages[lane]].Offset(8*first), halves[i])
			build.VINSERTI64X4(operand.U8(1), messages[laneMessages[lane+2]].Offset(8*first), halves[i], halves[i])
		}
		for odd := range 2 {
			k.state[first+odd], k.state[first+odd+2] = k.transpose(halves, odd)
		}
		k.release(halves[:]...)
	}

	build.Comment("Pad them.")
	for i, w := range k.state[:messageWords] {
		keep := k.take()
		build.VPBROADCASTQ(word(k.keep, i), keep)
		build.VPTERNLOGQ_BCST(padTable, word(k.pad, i), keep, w)
		k.release(keep)
	}
	k.state[messageWords], k.state[closingWord] = k.take(), k.take()
	build.VPBROADCASTQ(word(k.pad, messageWords), k.state[messageWords])
	build.VPBROADCASTQ(word(k.pad, messageWords+1), k.state[closingWord])
}

// transpose takes the even or the odd words of four vectors, and returns those
// from the even 128-bit blocks and those from the odd blocks.
func (k *avx512) transpose(in [4]reg.VecPhysical, odd int) (evenBlocks, oddBlocks reg.VecPhysical) {
	evenBlocks, oddBlocks = k.take(), k.take()
	low, high := k.take(), oddBlocks
	unpacks[odd](in[1], in[0], low)
	unpacks[odd](in[3], in[2], high)
	build.VSHUFI64X2(operand.U8(0b10_00_10_00), high, low, evenBlocks)
	build.VSHUFI64X2(operand.U8(0b11_01_11_01), high, low, oddBlocks)
	k.release(low)
	return evenBlocks, oddBlocks
}

// round applies the round with the given constant, and keeps only the first
// rows of the result.
func (k *avx512) round(constant, rows int) {
	effect := k.theta()
	// Rotations run on fewer ports than logic does, so they are spread evenly:
	// each row is rotated two rows before χ needs it.
	const ahead = 2
	for i := range 5 * min(ahead, rows) {
		k.rho(source(i%5, i/5), effect)
	}
	var next [stateWords]reg.VecPhysical
	for y := range rows {
		var row [7]reg.VecPhysical
		for x := range 5 {
			row[x] = k.state[source(x, y)]
		}
		row[5], row[6] = k.clone(row[0]), k.clone(row[1])
		for x := range 5 {
			if y+ahead < rows {
				k.rho(source(x, y+ahead), effect)
			}
			build.VPTERNLOGQ(chiTable, row[x+2], row[x+1], row[x])
			next[x+5*y] = row[x]
		}
		k.release(row[5:]...)
		if y == 0 {
			build.VPXORQ_BCST(word(k.constants, constant), row[0], row[0])
		}
	}
	k.release(effect[:]...)
	k.state = next
}

// parity returns a new register with the XOR of column x.
func (k *avx512) parity(x int) reg.VecPhysical {
	var words []reg.VecPhysical
	for y := range 5 {
		if w := k.state[x+5*y]; w != nil {
			words = append(words, w)
		}
	}
	sum := k.clone(words[0])
	for pair := range slices.Chunk(words[1:], 2) {
		if len(pair) == 2 {
			build.VPTERNLOGQ(xorTable, pair[1], pair[0], sum)
		} else {
			build.VPXORQ(pair[0], sum, sum)
		}
	}
	return sum
}

// theta returns new registers with the value that θ adds to each column. Adding
// its two halves to each word with VPTERNLOGQ would save five instructions, but
// Zen 5 runs out of register read ports before it runs out of vector units.
func (k *avx512) theta() [5]reg.VecPhysical {
	var parity [5]reg.VecPhysical
	for _, x := range []int{4, 0, 1, 2, 3} {
		parity[x] = k.parity(x)
	}
	effect := [5]reg.VecPhysical{k.take(), parity[0], k.take(), parity[4], parity[3]}
	rotated := [5]reg.VecPhysical{effect[0], parity[1], effect[2], parity[1], parity[1]}
	for _, x := range effectOrder {
		build.VPROLQ(operand.U8(1), parity[(x+1)%5], rotated[x])
		build.VPXORQ(parity[(x+4)%5], rotated[x], effect[x])
	}
	k.release(parity[1], parity[2])
	return effect
}

// rho applies θ and ρ to word i.
func (k *avx512) rho(i int, effect [5]reg.VecPhysical) {
	in := k.state[i]
	if in == nil {
		in, k.state[i] = effect[i%5], k.take()
	} else {
		build.VPXORQ(effect[i%5], in, in)
	}
	if i > 0 {
		build.VPROLQ(operand.U8(rotations()[i]), in, k.state[i])
	}
}

func (k *avx512) clone(r reg.VecPhysical) reg.VecPhysical {
	c := k.take()
	build.VMOVDQA64(r, c)
	return c
}

// moveState copies each word to its register in target.
func (k *avx512) moveState(target [stateWords]reg.VecPhysical) {
	at := &k.state
	move := func(i int, to reg.VecPhysical) {
		build.VMOVDQA64(at[i], to)
		at[i] = to
	}
	vacant := func(r reg.VecPhysical) bool { return !slices.Contains(at[:], r) }
	for *at != target {
		if i := slices.IndexFunc(target[:], vacant); i >= 0 {
			move(i, target[i])
			continue
		}
		// Only cycles are left: break one by moving a word out of the way.
		i := 0
		for at[i] == target[i] {
			i++
		}
		move(i, k.free[slices.IndexFunc(k.free, vacant)])
	}
}

func (k *avx512) squeeze() {
	build.Comment("Transpose and store the digests.")
	for odd := range 2 {
		evenBlocks, oddBlocks := k.transpose([digestWords]reg.VecPhysical(k.state[:]), odd)
		for block, pair := range []reg.VecPhysical{evenBlocks, oddBlocks} {
			build.VSHUFI64X2(operand.U8(0b11_01_10_00), pair, pair, pair)
			build.VMOVDQU64(pair, word(k.dst, laneMessages[2*block+odd]*digestWords))
			k.release(pair)
		}
	}
}

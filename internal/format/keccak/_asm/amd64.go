package main

import (
	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A frame is what the two amd64 kernels share: their arguments, and the loop
// over groups of one message a lane.
type frame struct {
	lanes                             int
	dst, src, size, groups, keep, pad reg.Register
	// constants points into the table of round constants.
	constants reg.Register
}

// newFrame starts a function and loads its arguments.
func newFrame(name string, lanes int) frame {
	build.TEXT(name, attr.Attribute(0), "func(dst, src *byte, size, groups int, keep *[8]uint64, pad *[10]uint64)")
	arg := func(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }
	return frame{
		lanes: lanes,
		dst:   arg("dst"), src: arg("src"), size: arg("size"), groups: arg("groups"),
		keep: arg("keep"), pad: arg("pad"),
		constants: build.GP64(),
	}
}

// eachGroup ends the function with a loop around body, which is given the
// place of each lane's message.
func (f frame) eachGroup(body func(messages []operand.Mem)) {
	build.Label("group")
	build.LEAQ(operand.NewDataAddr(operand.Symbol{Name: "·roundConstants"}, 0), f.constants)
	var messages []operand.Mem
	for range f.lanes / 2 {
		pair := build.GP64()
		build.MOVQ(f.src, pair)
		build.LEAQ(operand.Mem{Base: f.src, Index: f.size, Scale: 2}, f.src)
		messages = append(messages, operand.Mem{Base: pair}, operand.Mem{Base: pair, Index: f.size, Scale: 1})
	}
	body(messages)
	build.ADDQ(operand.U32(f.lanes*8*digestWords), f.dst)
	build.DECQ(f.groups)
	build.JNZ(operand.LabelRef("group"))
	build.VZEROUPPER()
	build.RET()
}

// skipConstants moves on by n round constants.
func (f frame) skipConstants(n int) { build.ADDQ(operand.U8(8*n), f.constants) }

// word returns the place of the ith 64-bit word from base.
func word(base reg.Register, i int) operand.Mem { return operand.Mem{Base: base, Disp: 8 * i} }

// unpacks interleave the even words of two vectors, and the odd words.
var unpacks = [2]func(...operand.Op){build.VPUNPCKLQDQ, build.VPUNPCKHQDQ}

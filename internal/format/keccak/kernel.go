package keccak

import (
	"fmt"
	"strings"
)

// A kernel hashes a group of messages, one in each lane.
type kernel int

const (
	portable kernel = iota
	sha3
	avx2
	avx512
)

var kernels = [...]struct {
	name  string
	lanes int
	// off is the GODEBUG setting that hides the kernel's instructions.
	off string
}{
	portable: {name: "portable", lanes: 1},
	sha3:     {name: "sha3", lanes: 2, off: "cpu.sha3=off"},
	avx2:     {name: "avx2", lanes: 4, off: "cpu.avx2=off"},
	avx512:   {name: "avx512", lanes: 8, off: "cpu.avx512f=off"},
}

var active = portable

// The choice is made in init because the assembly reads package variables
// where the compiler's ordering of initializers cannot see it.
func init() { active = choose(vectorKernels(), kernel.passesSelfTest) }

// available returns the kernels that the CPU can run, fastest first.
func available() []kernel { return append(vectorKernels(), portable) }

// choose returns the first candidate that works, or else the portable kernel.
func choose(candidates []kernel, works func(kernel) bool) kernel {
	for _, k := range candidates {
		if works(k) {
			return k
		}
	}
	return portable
}

// Kernel returns the name of the kernel in use: avx512, avx2, sha3 (on arm64)
// or portable.
func Kernel() string { return kernels[active].name }

// A Choice is a kernel and the way to select it.
type Choice struct {
	// Name is what [Kernel] returns when the kernel is in use.
	Name string
	// GODEBUG selects the kernel in a child process when added to that
	// variable's present value. It is empty for the first choice.
	GODEBUG string
}

// Kernels returns the kernels that this process has the instructions for,
// fastest first. The last is the portable one.
func Kernels() []Choice {
	var choices []Choice
	var off []string
	for _, k := range available() {
		choices = append(choices, Choice{Name: kernels[k].name, GODEBUG: strings.Join(off, ",")})
		off = append(off, kernels[k].off)
	}
	return choices
}

// sumEach is [SumEach] on one kernel. It keeps the assembly, which checks
// nothing, within dst and src.
func (k kernel) sumEach(dst, src []byte, size int) {
	if size < 1 || size > maxMessage || len(src)%size != 0 || len(dst)/Size < len(src)/size {
		panic(fmt.Sprintf("keccak: cannot hash %d bytes as messages of %d into %d bytes", len(src), size, len(dst)))
	}
	lanes := kernels[k].lanes
	// A kernel reads maxMessage bytes of each message, and masks off the excess.
	if groups := (len(src) - (maxMessage - size)) / (lanes * size); groups > 0 {
		k.sumGroups(dst, src, size, groups)
		dst, src = dst[groups*lanes*Size:], src[groups*lanes*size:]
	}
	for len(src) > 0 {
		var group [MaxLanes * maxMessage]byte
		n := copy(group[:lanes*size], src)
		var digests [MaxLanes * Size]byte
		k.sumGroups(digests[:], group[:], size, 1)
		dst, src = dst[copy(dst, digests[:n/size*Size]):], src[n:]
	}
}

// A padding turns the maxMessage bytes at the start of a message into the first
// words of its state: word i is ANDed with keep[i], then ORed with pad[i].
// The last two words of pad are words 8 and 16 of the state, whose others are zero.
type padding struct {
	keep [maxMessage / 8]uint64
	pad  [maxMessage/8 + 2]uint64
}

// paddings holds the padding for each size of message.
var paddings = func() (table [maxMessage + 1]padding) {
	for size := range table {
		p := &table[size]
		for i := range p.keep {
			p.keep[i] = 1<<(8*max(size-8*i, 0)) - 1
		}
		p.pad[size/8] = 1 << (size % 8 * 8)
		p.pad[len(p.pad)-1] = 1 << 63
	}
	return table
}()

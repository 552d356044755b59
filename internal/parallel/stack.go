package parallel

// GrowStack gives a new goroutine the stack that a request to a store will need.
//
// The runtime doubles a stack each time that it runs out, and rewrites every
// frame on it. Deep in a small request, that costs as much as hashing its chunk.
// At the start of a goroutine there are no frames to speak of.
//
//go:noinline
func GrowStack() {
	var frame [12 << 10]byte // which makes the stack 16 KiB
	keep(frame[:])
}

//go:noinline
func keep([]byte) {}

package main

// registers hands out vector registers. The kernels use nearly all that there
// are and rename them at every round, which avo's allocator cannot follow.
type registers[R any] struct{ free []R }

func (r *registers[R]) take() R {
	taken := r.free[0]
	r.free = r.free[1:]
	return taken
}

func (r *registers[R]) release(released ...R) { r.free = append(r.free, released...) }

// effectOrder is the order in which to work out what θ adds to each column. It
// takes two spare registers: each later result can overwrite a spent parity.
var effectOrder = []int{0, 2, 4, 1, 3}

// This program writes the assembly kernels of package keccak. Run it with
// go generate in that package.
package main

import "github.com/mmcloughlin/avo/build"

func main() {
	build.ConstraintExpr("!purego")
	writeAVX2()
	build.Generate()
}

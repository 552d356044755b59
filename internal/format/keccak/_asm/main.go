// This program writes the assembly kernels of package keccak. Run it with
// go generate in that package.
package main

import (
	"flag"
	"log"
	"os"

	"github.com/mmcloughlin/avo/build"
)

func main() {
	arm64 := flag.String("arm64", "", "`file` for the arm64 assembly; -out names the one for amd64")
	flag.Parse()
	if err := os.WriteFile(*arm64, sha3Assembly(), 0o666); err != nil {
		log.Fatal(err)
	}

	build.ConstraintExpr("!purego")
	writeAVX512()
	writeAVX2()
	build.Generate()
}

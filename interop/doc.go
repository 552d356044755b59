// Package interop tests Propolis against the programs it must agree with. It is
// a module of its own, so that none of them is a dependency of the product.
//
// Run the tests here with go test ./..., and add -seed N to this package's for
// other random sizes, trees and losses. All servers are on loopback. Bee runs as
// a library, with its real handlers but no network or chain. The test of bee-js
// needs node and npm, and installs what testdata/beejs pins on its first run.
//
// The benchmark is go run ./cmd/bench.
package interop

// Package propolis keeps files readable when pieces of them go missing. It
// writes and reads Swarm's erasure-coded hash tree, byte for byte as Bee does.
//
// [Put] stores a stream and returns its [Reference]. [Open] reads it back,
// rebuilding what is lost. [Check] tells how much a file has left to spare,
// [Repair] restores it, and [Copy] moves it between stores. A [Level] says how
// much loss a file is built for. Every call has safe defaults, which an [Option]
// changes.
//
// Chunks are kept in a [store.Store]. Start with store/pack on a disk or
// store/memory in a test; store/s3, store/bee and store/spread reach further.
// Package manifest stores directories, and package durability is the
// probability behind the levels.
//
// # Compatibility
//
// A program that is written against a release keeps working with every later
// one, and what a release has stored opens, whole, in every later one.
package propolis

// Package propolis keeps files readable when pieces of them go missing. It cuts a file
// into chunks, and adds parity chunks from which missing ones can be rebuilt. The
// format is that of Swarm, a decentralised storage network, and is byte for byte what
// its node, Bee, writes.
//
// [Put] stores a stream and returns its [Reference]. [Open] reads it back, rebuilding
// what is lost. [Check] reports how much redundancy a file has left, [Repair] restores
// it, and [Copy] moves it between stores. A [Level] says how much loss a file is built
// for. Every call has safe defaults, which an [Option] changes.
//
// Chunks are kept in a [store.Store]. Start with store/pack on a disk or store/memory
// in a test; store/s3, store/bee and store/spread use a bucket, Swarm and several
// stores at once. Package manifest stores directories, and package durability
// calculates the risk of each level. Package repo adds names, versions, folders and
// keys, as the propolis command has them.
//
// # Compatibility
//
// A program that is written against a release keeps working with every later
// one, and what a release has stored opens, whole, in every later one.
package propolis

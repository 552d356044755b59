// Package manifest stores directories in Swarm's format, byte for byte as Bee
// does, and reads them as an [io/fs.FS].
//
// A manifest is a trie over paths. Each of its nodes is stored as a file of its
// own, with the same level and encryption as the files that it names. It holds
// paths, content types and references. An archive is a manifest that also holds
// [Attributes]: modes, times and owners, symbolic links and empty folders.
//
// A [Writer] makes a manifest, and [Open] reads one.
package manifest

// Package manifest stores directories in Swarm's format, byte for byte as Bee
// does, and reads them as an [io/fs.FS].
//
// A manifest is a trie over paths. Each of its nodes is stored as a file of its
// own, with the same level and encryption as the files that it names. It holds
// paths, content types and references, and nothing else: no links, empty
// folders, modes or times.
//
// A [Writer] makes a manifest, and [Open] reads one.
package manifest

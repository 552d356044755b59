// Package testfeed publishes a Swarm sequence feed, for tests of what follows one.
package testfeed

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/store"
)

// The owner's private key, and the feed's topic.
var (
	Key   = [32]byte{31: 7}
	Topic = bytes.Repeat([]byte{0x70}, 32)
)

// Owner returns the address of [Key].
func Owner() chunk.Owner {
	owner, _ := chunk.Sign(Key, [chunk.IDSize]byte{}, Leaf(nil)).Owner() // the signature is good
	return owner
}

// Leaf returns the chunk of a file of at most 4 KiB.
func Leaf(payload []byte) chunk.Chunk {
	c := chunk.Chunk{Data: append(binary.LittleEndian.AppendUint64(nil, uint64(len(payload))), payload...)}
	c.Address, _ = chunk.Sum(c.Data) // it has a chunk's length
	return c
}

// Pointer returns what an update of the older form wraps: a time and a reference.
func Pointer(ref propolis.Reference) chunk.Chunk {
	return Leaf(append(binary.BigEndian.AppendUint64(nil, 1_700_000_000), ref.Bytes()...))
}

// Update returns the update at index, signed with key and at the address of [Owner]'s.
func Update(key [32]byte, index uint64, wrapped chunk.Chunk) chunk.Chunk {
	id := keccak.Sum(Topic, binary.BigEndian.AppendUint64(nil, index))
	return chunk.Chunk{Address: Owner().Address(id), Data: chunk.Sign(key, id, wrapped).Bytes()}
}

// Publish stores the update at index, and returns its address.
func Publish(tb testing.TB, st store.Store, index uint64, wrapped chunk.Chunk) chunk.Address {
	tb.Helper()
	update := Update(Key, index, wrapped)
	if err := st.Put(context.Background(), []chunk.Chunk{update}); err != nil {
		tb.Fatal(err)
	}
	if err := st.Flush(context.Background()); err != nil {
		tb.Fatal(err)
	}
	return update.Address
}

// Manifest stores the manifest of the feed, laid out as Bee does, and returns its
// reference. The kind of a sequence feed is "Sequence".
func Manifest(tb testing.TB, st store.Store, kind string) propolis.Reference {
	tb.Helper()
	put := func(node []byte) propolis.Reference {
		ref, err := propolis.Put(context.Background(), st, bytes.NewReader(node))
		if err != nil {
			tb.Fatal(err)
		}
		return ref
	}
	version := keccak.Sum([]byte("mantaray:0.2"))
	header := slices.Concat(make([]byte, 32), version[:31], []byte{chunk.AddressSize}, make([]byte, chunk.AddressSize))
	var noForks, slashFork [32]byte
	slashFork['/'/8] = 1 << ('/' % 8)
	owner := Owner()
	metadata := fmt.Appendf(nil, `{"swarm-feed-owner":%q,"swarm-feed-topic":%q,"swarm-feed-type":%q}`,
		hex.EncodeToString(owner[:]), hex.EncodeToString(Topic), kind)
	metadata = append(metadata, bytes.Repeat([]byte{'\n'}, 32-(len(metadata)+2)%32)...)
	const valueWithMetadata = 18
	fork := [32]byte{valueWithMetadata, 1, '/'}
	child := put(slices.Concat(header, noForks[:]))
	return put(slices.Concat(header, slashFork[:], fork[:], child.Bytes(), binary.BigEndian.AppendUint16(nil, uint16(len(metadata))), metadata))
}

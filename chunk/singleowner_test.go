package chunk_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak/keccaktest"
)

var replicaKey = [32]byte{1}

// helloReplica returns the replica of "hello" whose identifier starts with first.
func helloReplica(tb testing.TB, first byte) (chunk.SingleOwner, chunk.Address) {
	wrapped := hello(tb)
	id := wrapped.Address
	id[0] = first
	return chunk.Sign(replicaKey, id, wrapped), chunk.ReplicaOwner.Address(id)
}

// The expected values are outputs of Bee v2.8.2.
func TestVectors(t *testing.T) {
	if got := hello(t).Address.String(); got != helloAddress {
		t.Errorf("hello has the address %s", got)
	}
	for i, want := range []struct{ address, signature string }{{
		"801d1f5c9ca9d4d5bc2a4f91cf33c9b0e16816366487645b8623f53507bde821",
		"dbfab4fbd26d0d67231240336c4a91b98a53a6495dbf24fede4912d39a54cc9129dbf349a2334f17d6dbe9c3150fef63a1aee95b0d74c40c042e3cc80b72d81d1b",
	}, {
		"32d4455f67121af5d2684171243b6e5754f8d6e02a31c42ad6b5402b495d38b1",
		"b740b7e9b7274bf9c765de16c33feb3d5fbaffb7de5808f845995b9ef6ce0106756a8034219e57a1ed87443a1dff7f560cc69f825718f7b7226589f2e6cf1aa11b",
	}} {
		s, addr := helloReplica(t, byte(i))
		if addr.String() != want.address || hex.EncodeToString(s.Signature[:]) != want.signature {
			t.Errorf("replica %d is at %s with the signature %x", i, addr, s.Signature)
		}
		if owner, err := s.Owner(); err != nil || owner != chunk.ReplicaOwner {
			t.Errorf("replica %d has the owner %x, %v", i, owner, err)
		}
	}
	keccaktest.Report(t)
}

func TestEveryKernel(t *testing.T) { keccaktest.Rerun(t, "TestVectors") }

func TestAnyKeyOwnsAnyIdentifier(t *testing.T) {
	const ownerOfKeyOne = "7e5f4552091a69125d5dfcb7b8c2659029395bdf"
	s := chunk.Sign([32]byte{31: 1}, [chunk.IDSize]byte{7}, hello(t))
	owner, err := s.Owner()
	if err != nil || hex.EncodeToString(owner[:]) != ownerOfKeyOne {
		t.Fatalf("the owner is %x, %v", owner, err)
	}
	if !(chunk.Chunk{Address: owner.Address(s.ID), Data: s.Bytes()}).Valid() {
		t.Error("the chunk is not valid")
	}
}

func TestAReplicaMustWrapTheChunkItNames(t *testing.T) {
	if _, err := chunk.Sign(replicaKey, [chunk.IDSize]byte{7}, hello(t)).Owner(); !errors.Is(err, chunk.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}

func TestValidNoticesAnyChangedBit(t *testing.T) {
	s, addr := helloReplica(t, 0)
	// Like Bee, Valid takes a v that is 4 higher, which marks a compressed key.
	// The first replica's v is 27, so that is one bit.
	const ignored = 8*(chunk.IDSize+chunk.SignatureSize-1) + 2
	for _, c := range []chunk.Chunk{hello(t), {Address: addr, Data: s.Bytes()}} {
		if !c.Valid() {
			t.Fatalf("%s is not valid", c.Address)
		}
		for bit := range 8 * len(c.Data) {
			changed := chunk.Chunk{Address: c.Address, Data: slices.Clone(c.Data)}
			changed.Data[bit/8] ^= 1 << (bit % 8)
			ignore := c.Address == addr && bit == ignored
			if valid := changed.Valid(); valid != ignore {
				t.Errorf("%s with bit %d of byte %d changed: Valid is %t", c.Address, bit%8, bit/8, valid)
			}
		}
	}
}

func TestParseSingleOwnerSizes(t *testing.T) {
	const least = chunk.IDSize + chunk.SignatureSize + chunk.SpanSize
	for size, want := range map[int]error{
		0: chunk.ErrInvalid, least - 1: chunk.ErrInvalid, least: nil,
		chunk.MaxSingleOwnerSize: nil, chunk.MaxSingleOwnerSize + 1: chunk.ErrInvalid,
	} {
		if _, err := chunk.ParseSingleOwner(make([]byte, size)); !errors.Is(err, want) {
			t.Errorf("%d bytes: got %v, want %v", size, err, want)
		}
	}
}

func FuzzSingleOwner(f *testing.F) {
	replica, addr := helloReplica(f, 0)
	f.Add(replica.Bytes())
	f.Add(append(replica.Bytes(), 0, 0))
	f.Add(replica.Wrapped)
	f.Add(make([]byte, 105))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := chunk.ParseSingleOwner(data)
		if err == nil && !bytes.Equal(s.Bytes(), data) {
			t.Errorf("parsed and written again as %x", s.Bytes())
		}
		same := s.ID == replica.ID && bytes.Equal(bytes.TrimRight(s.Wrapped, "\x00"), replica.Wrapped)
		valid := chunk.Chunk{Address: addr, Data: data}.Valid()
		if valid && !same || !valid && same && s.Signature == replica.Signature {
			t.Errorf("Valid is %t", valid)
		}
	})
}

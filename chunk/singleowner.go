package chunk

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/propolis-store/propolis/internal/format/keccak"
)

// Sizes of a single-owner chunk, in bytes.
const (
	IDSize        = 32
	SignatureSize = 65
	// MaxSingleOwnerSize is the length of the longest chunk of either kind.
	MaxSingleOwnerSize = IDSize + SignatureSize + MaxSize
)

// An Owner is the Ethereum address of a signing key.
type Owner [20]byte

// ReplicaOwner owns the dispersed replicas. Its private key is public.
var ReplicaOwner = Owner{
	0xdc, 0x5b, 0x20, 0x84, 0x7f, 0x43, 0xd6, 0x79, 0x28, 0xf4,
	0x9c, 0xd4, 0xf8, 0x5d, 0x69, 0x6b, 0x5a, 0x76, 0x17, 0xb5,
}

// Address returns the address of the owner's chunk with the given identifier.
func (o Owner) Address(id [IDSize]byte) Address { return keccak.Sum(id[:], o[:]) }

// A SingleOwner is a content-addressed chunk signed under an identifier.
type SingleOwner struct {
	ID        [IDSize]byte
	Signature [SignatureSize]byte // r, s and v, with v 27 or 28
	Wrapped   []byte              // span and payload
}

// Sign wraps a content-addressed chunk under id with a secp256k1 private key.
// The signature is deterministic. The result shares wrapped.Data.
func Sign(key [32]byte, id [IDSize]byte, wrapped Chunk) SingleOwner {
	digest := signedDigest(id, wrapped.Address)
	s := SingleOwner{ID: id, Wrapped: wrapped.Data}
	compact := ecdsa.SignCompact(secp256k1.PrivKeyFromBytes(key[:]), digest[:], false)
	copy(s.Signature[:], compact[1:])
	s.Signature[SignatureSize-1] = compact[0]
	return s
}

// ParseSingleOwner splits the stored bytes of a single-owner chunk without
// checking the signature. The result shares data.
func ParseSingleOwner(data []byte) (SingleOwner, error) {
	const header = IDSize + SignatureSize
	if len(data) < header+SpanSize || len(data) > MaxSingleOwnerSize {
		return SingleOwner{}, fmt.Errorf("%w: %d bytes, where a single-owner chunk has %d to %d",
			ErrInvalid, len(data), header+SpanSize, MaxSingleOwnerSize)
	}
	return SingleOwner{
		ID:        [IDSize]byte(data),
		Signature: [SignatureSize]byte(data[IDSize:]),
		Wrapped:   data[header:],
	}, nil
}

// Bytes returns the chunk as it is stored.
func (s SingleOwner) Bytes() []byte { return slices.Concat(s.ID[:], s.Signature[:], s.Wrapped) }

// Owner recovers the signer. As Swarm does, it rejects a chunk of
// [ReplicaOwner] whose identifier does not match the chunk that it wraps.
func (s SingleOwner) Owner() (Owner, error) {
	wrapped, err := Sum(s.Wrapped)
	if err != nil {
		return Owner{}, err
	}
	digest := signedDigest(s.ID, wrapped)
	compact := slices.Concat(s.Signature[SignatureSize-1:], s.Signature[:SignatureSize-1])
	key, _, err := ecdsa.RecoverCompact(compact, digest[:])
	if err != nil {
		return Owner{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	sum := keccak.Sum(key.SerializeUncompressed()[1:])
	owner := Owner(sum[len(sum)-len(Owner{}):])
	if owner == ReplicaOwner && !bytes.Equal(s.ID[1:], wrapped[1:]) {
		return Owner{}, fmt.Errorf("%w: the replica's identifier is not that of the chunk it wraps", ErrInvalid)
	}
	return owner, nil
}

func signedDigest(id [IDSize]byte, wrapped Address) [keccak.Size]byte {
	inner := keccak.Sum(id[:], wrapped[:])
	return keccak.Sum([]byte("\x19Ethereum Signed Message:\n32"), inner[:])
}

// Valid reports whether Data is a chunk of either kind with this Address.
func (c Chunk) Valid() bool {
	if addr, err := Sum(c.Data); err == nil && addr == c.Address {
		return true
	}
	s, err := ParseSingleOwner(c.Data)
	if err != nil {
		return false
	}
	owner, err := s.Owner()
	return err == nil && owner.Address(s.ID) == c.Address
}

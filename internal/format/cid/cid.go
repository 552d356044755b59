// Package cid reads Swarm addresses that are written as content identifiers (CIDs),
// which is how gateways fit them into host names.
package cid

import (
	"encoding/base32"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/propolis-store/propolis/chunk"
)

// The numbers that the multicodec table gives to what Swarm uses.
const (
	version   = 1
	namespace = 0xe4
	manifest  = 0xfa
	feed      = 0xfb
	keccak256 = 0x1b
)

// ErrNotCID says that a text does not start as a CID does.
var ErrNotCID = errors.New("not a CID")

var (
	errForeign = errors.New("the CID is not one of Swarm's; it may belong to IPFS")
	errLength  = errors.New("the CID is cut short or too long: one of Swarm's has 61 characters")
)

var encoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Parse returns the address in a CID of version 1, written in lower-case base 32.
func Parse(s string) (chunk.Address, error) {
	const shortest = 24 // of what is taken for a CID, and not for a word
	text, ok := strings.CutPrefix(s, "b")
	raw, err := encoding.DecodeString(text[:len(text)/8*8])
	if !ok || err != nil || len(text) < shortest || len(raw) == 0 || raw[0] != version {
		return chunk.Address{}, ErrNotCID
	}
	codec, n := binary.Uvarint(raw[1:])
	if codec != namespace && codec != manifest && codec != feed {
		return chunk.Address{}, errForeign
	}
	raw, err = encoding.DecodeString(text)
	if err != nil || len(raw) != 1+n+2+chunk.AddressSize || encoding.EncodeToString(raw) != text {
		return chunk.Address{}, errLength
	}
	hash := raw[1+n:]
	if hash[0] != keccak256 || hash[1] != chunk.AddressSize {
		return chunk.Address{}, errForeign
	}
	return chunk.Address(hash[2:]), nil
}

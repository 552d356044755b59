package crypt

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"

	"github.com/propolis-store/propolis/internal/format/keccak"
)

// A Deriver derives the keys and the padding of chunks from a secret, so that
// the same plaintext at the same place is always encrypted in the same way, and
// no two plaintexts share a key. It is safe for concurrent use.
//
// A key is a keyed Keccak hash of the chunk's place and of its payload's GMAC.
// Hashing the whole payload with Keccak or SHA-256 would slow encoding by a
// fifth or more on many CPUs. GMAC is an order of magnitude faster, and as long
// as its key and its output stay secret, two payloads have the same one with a
// chance of about 2⁻¹²⁰.
type Deriver struct {
	digest  cipher.AEAD
	key     [KeySize]byte
	padding cipher.Block
}

// NewDeriver returns the Deriver of a secret.
func NewDeriver(secret [KeySize]byte) (*Deriver, error) {
	subkeys, err := hkdf.Expand(sha256.New, secret[:], "propolis chunk keys 1", 3*KeySize)
	if err != nil {
		return nil, err
	}
	d := &Deriver{key: [KeySize]byte(subkeys[KeySize:])}
	block, err := aes.NewCipher(subkeys[:KeySize])
	if err != nil {
		return nil, err
	}
	if d.digest, err = cipher.NewGCM(block); err != nil {
		return nil, err
	}
	d.padding, err = aes.NewCipher(subkeys[2*KeySize:])
	return d, err
}

// A Plaintext is a node of a file's tree before it is encrypted.
type Plaintext struct {
	Offset  int64 // of the first of the file's bytes under the node
	Span    uint64
	Payload []byte // without padding
}

// digestNonce can be fixed because the digests are never revealed.
var digestNonce [12]byte

// Keys sets each keys[i] to the key of node(i). It takes at most 64 keys.
func (d *Deriver) Keys(keys []Key, node func(i int) Plaintext) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	const messageSize = 64
	messages := s.stream[:0]
	for i := range keys {
		p := node(i)
		messages = append(messages, d.key[:]...)
		messages = binary.LittleEndian.AppendUint64(messages, uint64(p.Offset))
		messages = binary.LittleEndian.AppendUint64(messages, p.Span)
		messages = d.digest.Seal(messages, digestNonce[:], nil, p.Payload)
	}
	keccak.SumEach(messages, messages, messageSize)
	for i := range keys {
		keys[i] = Key(messages[i*KeySize:])
	}
}

// Pad fills the unused end of the payload that key encrypts.
func (d *Deriver) Pad(padding []byte, key *Key) {
	if len(padding) > 0 {
		clear(padding)
		cipher.NewCTR(d.padding, key[:aes.BlockSize]).XORKeyStream(padding, padding)
	}
}

// Package keys holds the user's keys. A key seals the records of encrypted
// entries, and is the secret from which their chunks' keys are derived.
// docs/format.md gives the formats.
package keys

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"
)

const secretSize = 32

// Overhead is the number of bytes that [Key.Seal] adds to a plaintext.
const Overhead = chacha20poly1305.NonceSizeX + chacha20poly1305.Overhead

// ErrNotAuthentic means that sealed data was changed, or sealed with another key.
var ErrNotAuthentic = errors.New("it was not sealed with this key, or has been changed since")

// An ID names a key and reveals nothing about it.
type ID [8]byte

// String returns the ID as 16 hexadecimal digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// A Key is one of the user's keys. Keys are comparable, and the zero Key is no key.
type Key struct {
	secret [secretSize]byte
	id     ID
}

// New returns a random key.
func New() Key {
	var secret [secretSize]byte
	rand.Read(secret[:])
	return fromSecret(secret)
}

func fromSecret(secret [secretSize]byte) Key {
	k := Key{secret: secret}
	k.id = ID(k.subkey("id"))
	return k
}

// subkey derives an independent key for each purpose.
func (k Key) subkey(purpose string) []byte {
	sub, err := hkdf.Expand(sha256.New, k.secret[:], "propolis key 1 "+purpose, secretSize)
	if err != nil {
		panic(err) // only a far longer output is refused
	}
	return sub
}

// ID returns the key's public name.
func (k Key) ID() ID { return k.id }

// String returns the ID, so that printing a key by mistake gives nothing away.
// [Export] returns the key itself.
func (k Key) String() string { return k.id.String() }

// ContentSecret returns the secret from which the keys of chunks are derived.
func (k Key) ContentSecret() [32]byte { return [32]byte(k.subkey("content")) }

func (k Key) aead() cipher.AEAD {
	aead, err := chacha20poly1305.NewX(k.subkey("seal"))
	if err != nil {
		panic(err) // the subkey has the right size
	}
	return aead
}

// Seal encrypts plaintext, and authenticates it together with additionalData,
// which it does not store. The result differs on every call.
func (k Key) Seal(plaintext, additionalData []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX, len(plaintext)+Overhead)
	rand.Read(nonce)
	return k.aead().Seal(nonce, nonce, plaintext, additionalData)
}

// Open undoes [Key.Seal]. Its only error is [ErrNotAuthentic].
func (k Key) Open(sealed, additionalData []byte) ([]byte, error) {
	if len(sealed) < Overhead {
		return nil, ErrNotAuthentic
	}
	nonce, ciphertext := sealed[:chacha20poly1305.NonceSizeX], sealed[chacha20poly1305.NonceSizeX:]
	plaintext, err := k.aead().Open(nil, nonce, ciphertext, additionalData)
	if err != nil {
		return nil, ErrNotAuthentic
	}
	return plaintext, nil
}

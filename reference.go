package propolis

import (
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/cid"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A Reference names a stored file: the address of its root chunk and, if the
// file is encrypted, the key. Whoever has the reference can read the file, and
// nobody can without it. References are comparable.
type Reference struct {
	address   chunk.Address
	key       crypt.Key
	encrypted bool
}

const (
	plainSize     = chunk.AddressSize
	encryptedSize = chunk.AddressSize + crypt.KeySize
)

// NewReference returns the reference with the given 32 or 64 bytes.
func NewReference(b []byte) (Reference, error) {
	switch len(b) {
	case plainSize:
		return Reference{address: chunk.Address(b)}, nil
	case encryptedSize:
		return Reference{chunk.Address(b), crypt.Key(b[plainSize:]), true}, nil
	}
	return Reference{}, fmt.Errorf("a reference has %d bytes, or %d if encrypted, not %d", plainSize, encryptedSize, len(b))
}

// ParseReference reads 64 or 128 hexadecimal digits in either case. It accepts
// stray space and a bzz:// or 0x prefix. It also reads a Swarm CID, such as
// "bah5acgza…". Its errors never quote s, which may hold a key.
func ParseReference(s string) (Reference, error) {
	digits := strings.ToLower(strings.Join(strings.Fields(s), ""))
	digits = strings.TrimPrefix(strings.TrimPrefix(digits, "bzz://"), "0x")
	if strings.Trim(digits, "0123456789abcdef") != "" {
		if addr, err := cid.Parse(digits); !errors.Is(err, cid.ErrNotCID) {
			return Reference{address: addr}, err
		}
		return Reference{}, errors.New("a reference has only the characters 0-9 and a-f")
	}
	b, err := hex.DecodeString(digits)
	if err != nil || (len(b) != plainSize && len(b) != encryptedSize) {
		return Reference{}, fmt.Errorf("a reference has %d hexadecimal digits, or %d if encrypted, not %d",
			2*plainSize, 2*encryptedSize, len(digits))
	}
	return NewReference(b)
}

// Address returns the address of the root chunk. It is no secret.
func (r Reference) Address() chunk.Address { return r.address }

// Encrypted reports whether the reference holds a key.
func (r Reference) Encrypted() bool { return r.encrypted }

// IsZero reports whether r is the zero Reference, which names no file.
func (r Reference) IsZero() bool { return r == Reference{} }

// Bytes returns the address, followed by the key if there is one.
func (r Reference) Bytes() []byte {
	if r.encrypted {
		return slices.Concat(r.address[:], r.key[:])
	}
	return r.address[:]
}

// String returns the whole reference, key included, in lower-case hexadecimal.
func (r Reference) String() string { return hex.EncodeToString(r.Bytes()) }

// LogValue implements [slog.LogValuer], and keeps the key out of logs.
func (r Reference) LogValue() slog.Value { return slog.StringValue(r.address.String()) }

// MarshalText implements [encoding.TextMarshaler].
func (r Reference) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseReference].
func (r *Reference) UnmarshalText(text []byte) (err error) {
	*r, err = ParseReference(string(text))
	return err
}

// root returns what the reference, and a guess at the level, tell of the root.
func (r Reference) root(level Level) tree.Node {
	return tree.Node{Scheme: tree.Scheme{Level: tree.Level(level), Encrypted: r.encrypted}, Address: r.address, Key: r.key}
}

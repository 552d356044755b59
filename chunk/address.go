package chunk

import (
	"encoding/hex"
	"fmt"
	"math/bits"
	"strings"
)

// AddressSize is the length of an [Address] in bytes.
const AddressSize = 32

// An Address names a chunk, or a node's place in the same space (its overlay
// address).
type Address [AddressSize]byte

// ParseAddress reads 64 hexadecimal digits in either case. It accepts a 0x
// prefix and surrounding space.
func ParseAddress(s string) (Address, error) {
	var a Address
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(s)), "0x")
	if len(digits) != hex.EncodedLen(AddressSize) {
		return Address{}, fmt.Errorf("an address has 64 hexadecimal digits, not %d", len(digits))
	}
	if _, err := hex.Decode(a[:], []byte(digits)); err != nil {
		return Address{}, fmt.Errorf("address %q has characters other than 0-9 and a-f", digits)
	}
	return a, nil
}

// String returns the address in lower-case hexadecimal.
func (a Address) String() string { return hex.EncodeToString(a[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (a Address) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, a[:]), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseAddress].
func (a *Address) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAddress(string(text))
	return err
}

// Proximity returns the proximity order of two addresses: the number of
// leading bits that they share, from 0 to 256.
func Proximity(a, b Address) int {
	for i := range a {
		if diff := a[i] ^ b[i]; diff != 0 {
			return 8*i + bits.LeadingZeros8(diff)
		}
	}
	return 8 * AddressSize
}

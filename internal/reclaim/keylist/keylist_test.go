package keylist

import (
	"bytes"
	"errors"
	"slices"
	"testing"
)

func TestEveryFlippedBitIsNoticed(t *testing.T) {
	keys := []uint64{0, 7, 1<<64 - 1}
	data := encode(keys)
	if got, err := decode(data); err != nil || !slices.Equal(got, keys) {
		t.Fatalf("decode gives %v, %v", got, err)
	}
	for bit := range 8 * len(data) {
		flipped := bytes.Clone(data)
		flipped[bit/8] ^= 1 << (bit % 8)
		if _, err := decode(flipped); !errors.Is(err, ErrDamaged) {
			t.Fatalf("bit %d: %v", bit, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(nil))
	f.Add(encode([]uint64{1, 2}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if keys, err := decode(data); err == nil && !bytes.Equal(encode(keys), data) {
			t.Error("what was decoded encodes differently")
		}
	})
}

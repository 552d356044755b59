package fastsign

import (
	"bytes"
	"fmt"
	"math/big"
	"testing"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

func checkMultiple(t *testing.T, n *big.Int) {
	t.Helper()
	var k secp256k1.ModNScalar
	k.SetByteSlice(new(big.Int).Mod(n, secp256k1.Params().N).Bytes())
	if k.IsZero() {
		return
	}
	var want secp256k1.JacobianPoint
	secp256k1.ScalarBaseMultNonConst(&k, &want)
	want.ToAffine()
	if got := baseMultiple(&k); got != (affine{want.X, want.Y}) {
		t.Fatalf("%v·G is (%v, %v), want (%v, %v)", k, got.x, got.y, want.X, want.Y)
	}
}

func TestEveryEntryOfTheTable(t *testing.T) {
	unit := big.NewInt(1)
	for i, row := range multiples() {
		var k secp256k1.ModNScalar
		k.SetByteSlice(unit.Bytes())
		var step, want secp256k1.JacobianPoint
		secp256k1.ScalarBaseMultNonConst(&k, &step)
		for d, entry := range row {
			secp256k1.AddNonConst(&want, &step, &want)
			got := secp256k1.MakeJacobianPoint(&entry.x, &entry.y, new(element).SetInt(1))
			if !got.EquivalentNonConst(&want) {
				t.Fatalf("wrong entry for digit %d in place %d", d+1, i)
			}
		}
		unit.Lsh(unit, digitBits)
	}
}

// Scalars around the powers of two and their negations have runs of zero digits
// and carries, and the extreme digits, which random ones do not.
func TestBaseMultipleAtTheEdges(t *testing.T) {
	for bit := range uint(258) {
		for offset := int64(-1); offset <= 1; offset++ {
			n := new(big.Int).Lsh(big.NewInt(1), bit)
			n.Add(n, big.NewInt(offset))
			checkMultiple(t, n)
			checkMultiple(t, n.Neg(n))
		}
	}
}

func checkSign(t *testing.T, key, digest [32]byte) {
	t.Helper()
	want := ecdsa.SignCompact(secp256k1.PrivKeyFromBytes(key[:]), digest[:], false)
	var got [65]byte
	if !Sign(&got, key, digest) || !bytes.Equal(got[:64], want[1:]) || got[64] != want[0] {
		t.Fatalf("key %x, digest %x: got %x, want %x with v first", key, digest, got, want)
	}
}

func TestSignMatchesTheLibrary(t *testing.T) {
	for i := range 2000 {
		checkSign(t, [32]byte{1}, [32]byte(testgen.Stream(fmt.Sprint(i), 32)))
	}
}

func FuzzSign(f *testing.F) {
	f.Add([]byte{1}, []byte{})
	f.Add(bytes.Repeat([]byte{0xff}, 32), bytes.Repeat([]byte{0xff}, 32))
	f.Fuzz(func(t *testing.T, keyBytes, digestBytes []byte) {
		var key, digest [32]byte
		copy(key[:], keyBytes)
		copy(digest[:], digestBytes)
		if secp256k1.PrivKeyFromBytes(key[:]).Key.IsZero() {
			t.Skip("zero is not a key")
		}
		checkSign(t, key, digest)
	})
}

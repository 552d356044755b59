package fastsign

import (
	"bytes"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/secp256k1/fr"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

var testKey = [32]byte{1}

func testDigests(n int) (digests [][32]byte) {
	for digest := range slices.Chunk(testgen.Stream("digests", 32*n), 32) {
		digests = append(digests, [32]byte(digest))
	}
	return digests
}

// libraryMultiple returns k·G as decred works it out.
func libraryMultiple(k scalar) (p secp256k1.JacobianPoint) {
	var n secp256k1.ModNScalar
	n.SetBytes(new(k.Bytes()))
	secp256k1.ScalarBaseMultNonConst(&n, &p)
	return p
}

func (a *affine) is(want *secp256k1.JacobianPoint) bool {
	var got secp256k1.JacobianPoint
	got.X.SetBytes(new(a.x.Bytes()))
	got.Y.SetBytes(new(a.y.Bytes()))
	got.Z.SetInt(1)
	return got.EquivalentNonConst(want)
}

func TestEveryEntryOfTheTable(t *testing.T) {
	unit := fr.One()
	for i := range multiples() {
		var want secp256k1.JacobianPoint
		step := libraryMultiple(unit)
		for d, entry := range &multiples()[i] {
			if secp256k1.AddNonConst(&want, &step, &want); !entry.is(&want) {
				t.Fatalf("wrong entry for digit %d in place %d", d+1, i)
			}
		}
		unit.Mul(&unit, new(fr.NewElement(radix)))
	}
}

// Scalars around the powers of two and their negations have runs of zero digits
// and carries, and the extreme digits, which random ones do not.
func TestBaseMultiplesAtTheEdges(t *testing.T) {
	var ks []scalar
	for bit := range uint(258) {
		for offset := int64(-1); offset <= 1; offset++ {
			n := new(big.Int).Lsh(big.NewInt(1), bit)
			var k scalar
			if k.SetBigInt(n.Add(n, big.NewInt(offset))); !k.IsZero() {
				ks = append(ks, k, *new(scalar).Neg(&k))
			}
		}
	}
	together := baseMultiples(ks)
	for i, k := range ks {
		if alone := baseMultiples(ks[i : i+1])[0]; alone != together[i] || !alone.is(new(libraryMultiple(k))) {
			t.Fatalf("%s·G is wrong", &k)
		}
	}
}

func TestASumThatFailsGivesNoPointAndHarmsNoOther(t *testing.T) {
	row := &multiples()[0]
	negated := row[0]
	negated.y.Neg(&negated.y)
	got := toAffine([]projective{
		sum(nil),
		sum([]affine{row[0], row[0], row[5]}),
		sum([]affine{row[0], negated, row[5]}),
		sum([]affine{row[0], row[1]}),
	})
	if want := []affine{3: row[2]}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestSignMatchesTheLibraryInBatchesOfAnySize(t *testing.T) {
	digests := testDigests(1000)
	for size := 0; len(digests) > 0; size = 2*size + 1 {
		batch := digests[:min(size, len(digests))]
		signatures := Sign(testKey, batch)
		for i, digest := range batch {
			if want := signSlowly(testKey, digest); signatures[i] != want {
				t.Fatalf("digest %x: got %x, want %x", digest, signatures[i], want)
			}
		}
		if slices.Contains(Verify(testKey, batch, signatures), false) {
			t.Fatalf("a batch of %d does not verify", len(batch))
		}
		digests = digests[len(batch):]
	}
}

func TestVerifyNoticesAnyChangedBit(t *testing.T) {
	const bits = 8 * len(Signature{})
	digests := testDigests(2 * bits)
	signatures := Sign(testKey, digests)
	for bit := range bits {
		signatures[2*bit][bit/8] ^= 1 << (bit % 8)
	}
	for i, valid := range Verify(testKey, digests, signatures) {
		if changed := i%2 == 0; valid == changed {
			t.Errorf("signature %d, changed %t: valid is %t", i, changed, valid)
		}
	}
}

// An s that fits any r is easy to make, as the key is known.
func TestVerifyChecksThePointAndNotOnlyTheScalars(t *testing.T) {
	digests := testDigests(1)
	d, r := reduced(&testKey), fr.NewElement(7)
	nonce := reduced(new(secp256k1.NonceRFC6979(testKey[:], digests[0][:], nil, nil, 0).Bytes()))
	s := numerator(&d, &r, &digests[0])
	s.Div(&s, &nonce)
	for v := range byte(2) {
		if Verify(testKey, digests, []Signature{Signature(slices.Concat(r.Marshal(), s.Marshal(), []byte{evenY + v}))})[0] {
			t.Errorf("it passes with a v of %d", evenY+v)
		}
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
		if got, want := Sign(key, [][32]byte{digest})[0], signSlowly(key, digest); got != want {
			t.Errorf("got %x, want %x", got, want)
		}
	})
}

func FuzzVerify(f *testing.F) {
	digests := testDigests(1)
	good := Sign(testKey, digests)[0]
	f.Add(good[:])
	f.Add(good[:32])
	f.Add(append(make([]byte, 32), good[32:]...))
	f.Add(append(bytes.Repeat([]byte{0xff}, 64), evenY))
	f.Fuzz(func(t *testing.T, data []byte) {
		var signature Signature
		copy(signature[:], data)
		if !Verify(testKey, digests, []Signature{signature})[0] {
			return
		}
		signer, _, err := ecdsa.RecoverCompact(slices.Concat(signature[64:], signature[:64]), digests[0][:])
		if err != nil || !signer.IsEqual(secp256k1.PrivKeyFromBytes(testKey[:]).PubKey()) {
			t.Errorf("it passes, but is not the key's: %v", err)
		}
	})
}

func BenchmarkBatch(b *testing.B) {
	for _, size := range []int{2, 16, 128} {
		digests := testDigests(size)
		signatures := Sign(testKey, digests)
		for name, work := range map[string]func(){
			"sign":   func() { Sign(testKey, digests) },
			"verify": func() { Verify(testKey, digests, signatures) },
		} {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				for b.Loop() {
					work()
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/signature")
			})
		}
	}
}

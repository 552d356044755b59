// Package fastsign makes and verifies secp256k1 ECDSA signatures, many at a
// time, with a private key that is no secret.
//
// The signatures are those of decred's ecdsa package. They cost less here
// because a batch shares its inversions, the generator has a larger table, and
// the arithmetic is gnark-crypto's, in 64-bit words. Nothing hides or wipes the
// key or a nonce, so a secret key must not be used.
package fastsign

import (
	"github.com/consensys/gnark-crypto/ecc/secp256k1/fr"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
)

// A Signature is r, s and v. The last is 27 if the y of the nonce's point is
// even, and 28 if it is odd.
type Signature = [65]byte

const evenY = 27

// A scalar is a number modulo the order of the curve.
type scalar = fr.Element

// Sign returns the signature of each digest, with a low s and the nonce of
// RFC 6979.
func Sign(key [32]byte, digests [][32]byte) []Signature {
	d := reduced(&key)
	key = d.Bytes()
	nonces := make([]scalar, len(digests))
	for i := range digests {
		nonce := secp256k1.NonceRFC6979(key[:], digests[i][:], nil, nil, 0).Bytes()
		nonces[i] = reduced(&nonce)
	}
	points, inverses := baseMultiples(nonces), fr.BatchInvert(nonces)

	signatures := make([]Signature, len(digests))
	for i := range signatures {
		x, v := points[i].x.Bytes(), points[i].v()
		r, ok := nonZero(&x)
		s := numerator(&d, &r, &digests[i])
		if s.Mul(&s, &inverses[i]); !ok || s.IsZero() {
			signatures[i] = signSlowly(key, digests[i]) // one digest in about 2¹²⁸
			continue
		}
		if s.LexicographicallyLargest() {
			s.Neg(&s)
			v = evenY + (v-evenY+1)%2
		}
		copy(signatures[i][:], x[:])
		fr.BigEndian.PutElement((*[32]byte)(signatures[i][32:]), s)
		signatures[i][64] = v
	}
	return signatures
}

func signSlowly(key, digest [32]byte) Signature {
	compact := ecdsa.SignCompact(secp256k1.PrivKeyFromBytes(key[:]), digest[:], false)
	return Signature(append(compact[1:], compact[0]))
}

// Verify reports, for each digest, whether its signature is shown to be the
// key's. True means that recovering the signer would give the key. False proves
// nothing, because a few unusual signatures are valid too.
//
// The key and a signature give away the nonce. It remains to see that r and v
// describe the nonce's point, which costs no more than signing.
func Verify(key [32]byte, digests [][32]byte, signatures []Signature) []bool {
	d := reduced(&key)
	nonces := make([]scalar, len(digests))
	for i := range nonces {
		nonces[i], _ = nonZero((*[32]byte)(signatures[i][32:])) // zero has no point, and so fails
	}
	nonces = fr.BatchInvert(nonces)
	valid := make([]bool, len(digests))
	for i := range nonces {
		var r scalar
		r, valid[i] = nonZero((*[32]byte)(signatures[i][:]))
		n := numerator(&d, &r, &digests[i])
		nonces[i].Mul(&nonces[i], &n)
	}
	for i, point := range baseMultiples(nonces) {
		valid[i] = valid[i] && point.x.Bytes() == [32]byte(signatures[i][:]) && point.v() == signatures[i][64]
	}
	return valid
}

// numerator returns digest + r·d, which is the product of s and the nonce.
func numerator(d, r *scalar, digest *[32]byte) (n scalar) {
	e := reduced(digest)
	n.Mul(r, d).Add(&n, &e)
	return n
}

func reduced(b *[32]byte) (s scalar) {
	s.SetBytes(b[:])
	return s
}

// nonZero reads a scalar from 1 to the order less 1. Anything else gives zero.
func nonZero(b *[32]byte) (s scalar, ok bool) {
	s, err := fr.BigEndian.Element(b)
	if err != nil {
		return scalar{}, false
	}
	return s, !s.IsZero()
}

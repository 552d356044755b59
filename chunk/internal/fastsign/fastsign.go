// Package fastsign makes secp256k1 ECDSA signatures with a key that is public.
//
// They are the signatures of decred's ecdsa package, made from its field and
// scalar arithmetic in about half the time. Nothing here hides or wipes the key
// or the nonce, so a secret key must not be used.
package fastsign

import "github.com/decred/dcrd/dcrec/secp256k1/v4"

// Sign sets signature to r, s and v, where s is low and v is 27 or 28, with the
// nonce of RFC 6979. It reports false for the one digest in about 2¹²⁸ whose
// signature needs another nonce or another v.
func Sign(signature *[65]byte, key, digest [32]byte) bool {
	var d, e, r, s secp256k1.ModNScalar
	d.SetBytes(&key)
	e.SetBytes(&digest)
	key = d.Bytes()
	nonce := secp256k1.NonceRFC6979(key[:], digest[:], nil, nil, 0)

	point := baseMultiple(nonce)
	overflow := r.SetBytes(point.x.Bytes())
	s.Mul2(&d, &r).Add(&e).Mul(nonce.InverseNonConst())
	if overflow != 0 || r.IsZero() || s.IsZero() {
		return false
	}
	parity := byte(point.y.IsOddBit())
	if s.IsOverHalfOrder() {
		s.Negate()
		parity ^= 1
	}
	r.PutBytesUnchecked(signature[:32])
	s.PutBytesUnchecked(signature[32:64])
	signature[64] = 27 + parity
	return true
}

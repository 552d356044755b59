package replica

import (
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/fastsign"
	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/internal/parallel"
)

// signingKey is public, so a signature proves nothing about a replica.
var signingKey = [32]byte{1}

// A claim is what a replica's signature covers and, if it is to be verified, the
// signature.
type claim struct {
	id        [chunk.IDSize]byte
	wrapped   chunk.Address
	signature fastsign.Signature
}

func claimsOf(copies []Copy) []claim {
	claims := make([]claim, len(copies))
	for i := range copies {
		claims[i] = claim{id: copies[i].identifier(), wrapped: copies[i].Of.Address}
	}
	return claims
}

// fullBatch is the number of signatures past which a batch gains little. Each then
// costs about half as much as in a batch of two.
const fullBatch = 16

var (
	signing   = parallel.Sharer[struct{}, claim, fastsign.Signature]{Full: fullBatch}
	verifying = parallel.Sharer[struct{}, claim, bool]{Full: fullBatch}
)

func sign(claims []claim) []fastsign.Signature {
	return fastsign.Sign(signingKey, signedDigests(claims))
}

func verify(claims []claim) []bool {
	signatures := make([]fastsign.Signature, len(claims))
	for i := range claims {
		signatures[i] = claims[i].signature
	}
	return fastsign.Verify(signingKey, signedDigests(claims), signatures)
}

// signedDigests returns what the signature of each claim covers, hashed in lanes.
func signedDigests(claims []claim) [][keccak.Size]byte {
	const (
		prefix    = "\x19Ethereum Signed Message:\n32"
		innerSize = chunk.IDSize + chunk.AddressSize
	)
	inner := make([]byte, 0, len(claims)*innerSize)
	for i := range claims {
		inner = append(append(inner, claims[i].id[:]...), claims[i].wrapped[:]...)
	}
	keccak.SumEach(inner, inner, innerSize)
	outer := make([]byte, 0, len(claims)*(len(prefix)+keccak.Size))
	for i := range claims {
		outer = append(append(outer, prefix...), inner[i*keccak.Size:][:keccak.Size]...)
	}
	keccak.SumEach(outer, outer, len(prefix)+keccak.Size)
	digests := make([][keccak.Size]byte, len(claims))
	for i := range digests {
		digests[i] = [keccak.Size]byte(outer[i*keccak.Size:])
	}
	return digests
}

package keccak

import "encoding/hex"

// selfTestDigest is the last digest of [selfTest], which depends on all the
// others.
const selfTestDigest = "1d18e91e8e0b6929585326656537a4695c580b557713453c79e3cbf0955e7819"

// passesSelfTest reports whether k gives known answers on this CPU. A wrong
// digest would file a chunk where no other machine can find it, so a fault in a
// CPU or an emulator must cost speed only.
func (k kernel) passesSelfTest() bool {
	digest := selfTest(k.sumEach)
	return hex.EncodeToString(digest) == selfTestDigest
}

// selfTest hashes different messages in every lane of two groups, of the
// longest size and then of one that needs masking, and folds the digests into
// one.
func selfTest(sumEach func(dst, src []byte, size int)) []byte {
	data := make([]byte, 2*MaxLanes*maxMessage)
	for i := range data {
		data[i] = byte(i % 251)
	}
	const messages, oddSize = 2 * MaxLanes, 37
	sumEach(data, data, maxMessage)
	sumEach(data, data[:messages*oddSize], oddSize)
	for n := messages; n > 1; n /= 2 {
		sumEach(data, data[:n*Size], 2*Size)
	}
	return data[:Size]
}

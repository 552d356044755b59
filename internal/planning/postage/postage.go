// Package postage works out how large a Swarm postage batch must be.
//
// A batch of depth d has room for 2^d chunks, split evenly among buckets by the
// first two bytes of their addresses. It is too small as soon as one bucket is.
package postage

import (
	"encoding/binary"
	"math"

	"github.com/propolis-store/propolis/chunk"
)

const (
	// BucketDepth is the number of leading address bits that choose a bucket.
	BucketDepth = 16
	// Buckets is the number of buckets in a batch.
	Buckets = 1 << BucketDepth
	// MinDepth is the depth of the smallest batch.
	MinDepth = BucketDepth + 1
)

// Bucket returns the bucket of addr.
func Bucket(addr chunk.Address) int { return int(binary.BigEndian.Uint16(addr[:])) }

// capacity returns the number of chunks that each bucket of a batch holds.
func capacity(depth int) int64 { return 1 << (depth - BucketDepth) }

// DepthToHold returns the least depth whose buckets each hold count chunks.
func DepthToHold(count int64) int {
	depth := MinDepth
	for capacity(depth) < count {
		depth++
	}
	return depth
}

// DepthAtRisk returns the depth of an empty batch that so many random addresses
// overflow with a chance of at most risk. Where it errs, it errs on the deep
// side. It is meant for up to 2⁴⁸ chunks, more than the largest file has.
func DepthAtRisk(chunks int64, risk float64) int {
	depth := MinDepth
	for overflowRisk(chunks, capacity(depth)) > max(risk, 0) {
		depth++
	}
	return depth
}

// overflowRisk bounds the chance that some bucket gets more than room of the
// chunks. It adds up the buckets' chances, and takes each from the Poisson tail,
// which lies above the binomial one and stays precise for any number of chunks.
func overflowRisk(chunks, room int64) float64 {
	if chunks <= room {
		return 0
	}
	mean, count := float64(chunks)/Buckets, float64(room+1)
	if count <= mean+1 {
		return 1
	}
	logFactorial, _ := math.Lgamma(count + 1)
	logFirst := count*math.Log(mean) - mean - logFactorial
	var sum float64 // in units of the first term
	for term := 1.0; term > 1e-18; term *= mean / count {
		sum += term
		count++
	}
	return min(Buckets*sum*math.Exp(logFirst), 1)
}

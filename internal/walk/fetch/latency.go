package fetch

import (
	"math"
	"time"
)

const (
	// minLate keeps the jitter of a fast local store from looking like trouble.
	minLate = 20 * time.Millisecond
	// minPatience is the least wait before a costly or blind reaction.
	minPatience = 300 * time.Millisecond

	bucketsPerOctave = 8
	shortestBucket   = time.Millisecond
	// fewSamples is too few for quartiles, and manySamples is where old ones
	// start to fade.
	fewSamples, manySamples = 16, 2048

	// spareDeviations is how far above the expected trouble the spares reach, in
	// standard deviations. It is generous because the rate reads low: when spares
	// work, the requests that they stand in for are abandoned before they are late.
	spareDeviations = 3
)

// A history is what recent requests have shown of a store.
type history struct {
	// latencies counts good answers, on a log scale. The counts are narrow because
	// each file of a folder has a history of its own.
	latencies [20 * bucketsPerOctave]uint16
	samples   int
	// Of the requests whose outcome is known, troubled ran late or took their time
	// to fail.
	known, troubled int
}

func (h *history) addLatency(latency time.Duration, count int) {
	bucket := int(bucketsPerOctave * math.Log2(max(1, float64(latency)/float64(shortestBucket))))
	h.latencies[min(bucket, len(h.latencies)-1)] += uint16(count)
	if h.samples += count; h.samples > manySamples {
		h.samples = 0
		for i := range h.latencies {
			h.latencies[i] /= 2
			h.samples += int(h.latencies[i])
		}
	}
}

func (h *history) addOutcome(troubled bool) {
	if troubled {
		h.troubled++
	}
	if h.known++; h.known > manySamples {
		h.known, h.troubled = h.known/2, h.troubled/2
	}
}

// troubleRate returns the share of requests that should be expected to be
// troubled, or 0 while there are too few to plan for.
func (h *history) troubleRate() float64 {
	if h.known < fewSamples || 100*h.troubled < h.known {
		return 0
	}
	return float64(h.troubled) / float64(h.known)
}

// spares returns how many requests to add to those needed, for enough to be
// answered in good time nearly always. The troubled ones are negative binomial.
func spares(needed int, troubleRate float64) int {
	troubleRate = min(troubleRate, 0.9)
	expected := float64(needed) * troubleRate
	return int(math.Round((expected + spareDeviations*math.Sqrt(expected)) / (1 - troubleRate)))
}

// rank returns the bucket of the nth fastest sample.
func (h *history) rank(n int) int {
	for bucket, count := range h.latencies {
		if n -= int(count); n <= 0 {
			return bucket
		}
	}
	return len(h.latencies) - 1
}

// late returns the age at which a request counts as late: Tukey's upper fence
// on the logarithms of the latencies. Stragglers do not move quartiles, and
// the fence stays ahead of the clock while a first batch is still arriving.
func (h *history) late() time.Duration {
	fence := h.rank(h.samples) + 2*bucketsPerOctave
	if h.samples >= fewSamples {
		lower, upper := h.rank(h.samples/4), h.rank(3*h.samples/4)
		fence = upper + max(3*(upper-lower)/2, bucketsPerOctave*3/4)
	}
	return max(minLate, time.Duration(float64(shortestBucket)*math.Exp2(float64(fence+1)/bucketsPerOctave)))
}

// patience returns the wait before a reaction that costs a whole group, or that
// no other answer supports.
func patience(late time.Duration) time.Duration { return max(minPatience, 3*late) }

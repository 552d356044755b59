package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A Duration is a span of virtual time. In JSON it is in milliseconds.
type Duration time.Duration

// Milliseconds returns the duration with its fraction.
func (d Duration) Milliseconds() float64 { return float64(d) / float64(time.Millisecond) }

func (d Duration) String() string { return time.Duration(d).String() }

// MarshalJSON implements [encoding/json.Marshaler].
func (d Duration) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, d.Milliseconds(), 'f', -1, 64), nil
}

// A Network is the model. Shares are from 0 to 1. It keeps no state for a
// neighbourhood, so their number costs nothing.
type Network struct {
	// Depth is the length of the prefix that the addresses of one neighbourhood
	// share. There are 2^Depth neighbourhoods.
	Depth int `json:"depth"`

	// Latency is the median time to fetch a chunk from the far half of the
	// address space. Times are log-normal, with Sigma as their shape.
	Latency Duration `json:"latency_ms"`
	Sigma   float64  `json:"sigma"`
	// Distance is the share of Latency that is spent on the way. It shrinks with
	// each leading bit that a chunk shares with the reader, to nothing at Depth.
	Distance float64 `json:"distance"`
	// Stragglers is the share of answers that take Slowdown times as long.
	Stragglers float64 `json:"stragglers"`
	Slowdown   float64 `json:"slowdown"`

	// Loss is the share of chunks that are missing, each independently.
	Loss float64 `json:"loss"`
	// Outage is the share of neighbourhoods that are down, with all their chunks.
	Outage float64 `json:"outage"`
	// Attack takes down the neighbourhood of the file's root as well.
	Attack bool `json:"attack"`
	// MissDelay is the time to learn that a chunk is not to be had.
	MissDelay Duration `json:"miss_delay_ms"`
}

const (
	maxDepth    = 32
	maxDelay    = Duration(time.Minute)
	maxSigma    = 3
	maxSlowdown = 1000
	// slowestAnswer cuts off the log-normal tail, so that the clock cannot overflow.
	slowestAnswer = time.Hour
)

func (n Network) validate() error {
	return cmp.Or(
		within("the depth", n.Depth, 0, maxDepth),
		within("the latency", n.Latency, Duration(time.Microsecond), maxDelay),
		within("sigma", n.Sigma, 0, maxSigma),
		within("the share of latency due to distance", n.Distance, 0, 1),
		within("the share of stragglers", n.Stragglers, 0, 1),
		within("the slowdown", n.Slowdown, 1, maxSlowdown),
		within("the loss", n.Loss, 0, 1),
		within("the outage", n.Outage, 0, 1),
		within("the miss delay", n.MissDelay, 0, maxDelay),
	)
}

func within[T ~int | ~int64 | ~float64](name string, value, lo, hi T) error {
	if value >= lo && value <= hi {
		return nil
	}
	return fmt.Errorf("%s must be from %v to %v, not %v", name, lo, hi, value)
}

// A world is the network during one read. A chunk's fate follows from its
// address alone, so every strategy meets the same luck.
type world struct {
	Network
	overlay    chunk.Address // the reader's
	root       chunk.Address
	chunkSeed  uint64
	outageSeed uint64
}

// world draws the nth state of the network for a seed.
func (n Network) world(seed, nth int, root chunk.Address) *world {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], uint64(seed))
	binary.BigEndian.PutUint64(key[8:], uint64(nth))
	random := rand.NewChaCha8(key)
	w := &world{Network: n, root: root, chunkSeed: random.Uint64(), outageSeed: random.Uint64()}
	binary.BigEndian.PutUint64(w.overlay[:], random.Uint64())
	return w
}

// fate returns how long the answer for addr takes, and whether it has the chunk.
func (w *world) fate(addr chunk.Address) (delay time.Duration, found bool) {
	random := rand.New(rand.NewPCG(w.chunkSeed, binary.BigEndian.Uint64(addr[8:])))
	if random.Float64() < w.Loss || w.down(addr) {
		return time.Duration(w.MissDelay), false
	}
	nearness := 1.0
	if shared := chunk.Proximity(w.overlay, addr); shared < w.Depth {
		nearness = float64(shared) / float64(w.Depth)
	}
	latency := float64(w.Latency) * (1 - w.Distance*nearness) * math.Exp(w.Sigma*random.NormFloat64())
	if random.Float64() < w.Stragglers {
		latency *= w.Slowdown
	}
	return time.Duration(min(latency, float64(slowestAnswer))).Round(time.Microsecond), true
}

// down reports whether the neighbourhood of addr is out.
func (w *world) down(addr chunk.Address) bool {
	if w.Attack && chunk.Proximity(addr, w.root) >= w.Depth {
		return true
	}
	prefix := binary.BigEndian.Uint64(addr[:]) >> (64 - w.Depth)
	return rand.New(rand.NewPCG(w.outageSeed, prefix)).Float64() < w.Outage
}

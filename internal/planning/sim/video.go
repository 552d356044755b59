package sim

import (
	"cmp"
	"time"

	"github.com/propolis-store/propolis"
)

// A Video is a player that reads through a reader with the default memory.
type Video struct {
	// Bitrate is in bits a second.
	Bitrate int64 `json:"bitrate"`
	// Buffer is how much of the video the player gathers before it starts, and
	// then tries to keep in hand.
	Buffer Duration `json:"buffer_ms"`
}

func (v Video) validate() error {
	return cmp.Or(
		within("the bitrate in bits a second", v.Bitrate, 10_000, 10_000_000_000),
		within("the buffer", v.Buffer, 0, maxDelay),
	)
}

// VideoLength is how long a video runs.
const VideoLength = 10 * time.Minute

// A Playback is how a video fares whose groups take the times that were
// measured, all reads end to end, and over again if it has more.
type Playback struct {
	// Plays says that no group was lost and the picture never stopped.
	Plays bool `json:"plays"`
	// Stalls counts the groups that came too late, and Lost those that never did.
	Stalls int `json:"stalls"`
	Lost   int `json:"lost"`
}

// defaultWindow is the number of groups that a reader with the default memory
// has under way.
const defaultWindow = 14

func readAhead(strategy propolis.Strategy) int {
	if strategy == propolis.StrategyNone {
		return 1
	}
	return defaultWindow
}

// play plays length of video, in groups of size bytes, from a reader that has
// window of them under way, counting from the one that the player asks for.
func (v Video) play(length time.Duration, samples []sample, size int64, window int) (p Playback) {
	each := time.Duration(float64(8*size) / float64(v.Bitrate) * float64(time.Second))
	buffer := time.Duration(v.Buffer)

	asked := make([]time.Duration, (length+each-1)/each)
	// The last group came at got, and the picture would run out at due.
	var got, due time.Duration
	for i := range asked {
		g, played := samples[i%len(samples)], time.Duration(i)*each
		started := i > 0 && played >= buffer
		if asked[i] = got; started {
			asked[i] = max(got, due-buffer)
		}
		got = max(asked[i], asked[max(0, i-window+1)]+g.took)
		switch {
		case !g.ok:
			p.Lost++
		case started && got > due:
			p.Stalls++
		}
		if started {
			due = max(due, got) + each
		} else {
			due = got + played + each
		}
	}
	p.Plays = p.Stalls == 0 && p.Lost == 0
	return p
}

// Package sim runs the real writer and reader against a model network, in
// virtual time. The same Config always gives the same Report.
//
// Each read starts with a reader that knows nothing, at a random place in a
// freshly drawn network, and fetches one group after another. Every chunk is
// verified and every missing one decoded, but that takes no virtual time, and
// neither bandwidth nor the reader's timeout is modelled.
package sim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis"
)

// A Config describes a simulation.
type Config struct {
	Network    Network             `json:"network"`
	Levels     []propolis.Level    `json:"-"`
	Strategies []propolis.Strategy `json:"-"`
	Fallback   bool                `json:"fallback"`
	// Size is the length of the file, which each level rounds up to whole groups.
	Size int64 `json:"size"`
	// Reads is how often the file is read at each level with each strategy.
	Reads int   `json:"reads"`
	Seed  int   `json:"seed"`
	Video Video `json:"video"`
	// Progress, if set, is told how many of the results are ready.
	Progress func(done, total int64) `json:"-"`
}

// Default returns the settings that nobody has changed: every level and
// strategy, on a network with some loss and some stragglers.
func Default() Config {
	return Config{
		Network: Network{
			Depth:   20,
			Latency: Duration(50 * time.Millisecond), Sigma: 0.4, Distance: 0.8,
			Stragglers: 0.02, Slowdown: 20,
			Loss: 0.05, MissDelay: Duration(time.Second),
		},
		Levels: []propolis.Level{propolis.None, propolis.Medium, propolis.Strong, propolis.Insane, propolis.Paranoid},
		Strategies: []propolis.Strategy{
			propolis.StrategyNone, propolis.StrategyData, propolis.StrategyProx, propolis.StrategyRace, propolis.StrategyAuto,
		},
		Fallback: true,
		Size:     4 << 20,
		Reads:    20,
		Seed:     1,
		Video:    Video{Bitrate: 25e6, Buffer: Duration(time.Second)},
	}
}

// These limits bound memory: the file and one level's samples are held at once.
const (
	maxSize      = 256 << 20
	maxReads     = 1_000_000
	maxBytesRead = 256 << 30
)

// Validate says what is wrong with the settings, if anything.
func (c Config) Validate() error {
	err := cmp.Or(
		c.Network.validate(),
		c.Video.validate(),
		within("the number of reads", c.Reads, 1, maxReads),
	)
	switch {
	case err != nil:
		return err
	case c.Size < 1 || c.Size > maxSize:
		return errors.New("the size must be from 1 byte to 256 MiB, since the file is held in memory; for a larger sample, take more reads")
	case len(c.Levels) == 0 || len(c.Strategies) == 0:
		return errors.New("there must be a level and a strategy to simulate")
	case slices.Max(c.Levels) > propolis.Paranoid || slices.Max(c.Strategies) > propolis.StrategyAuto:
		return errors.New("there is no such level or strategy")
	case c.Size*int64(c.Reads) > maxBytesRead:
		return errors.New("the reads come to more than 256 GiB: take fewer, or a smaller size")
	}
	return nil
}

// A Report is the outcome of a simulation.
type Report struct {
	Config  Config   `json:"config"`
	Results []Result `json:"results"` // by level, then strategy
}

// A Result is how one strategy fared at one level. Apart from FileSuccess, it
// is about the groups of leaves.
type Result struct {
	Level    propolis.Level    `json:"level"`
	Strategy propolis.Strategy `json:"strategy"`
	// FileSuccess is the share of reads that got the root and every group.
	FileSuccess float64 `json:"file_success"`
	// Groups is the number of fetches of a group, and GroupSuccess the share of
	// them that got all of its data.
	Groups       int     `json:"groups"`
	GroupSuccess float64 `json:"group_success"`
	// Cost is the number of requests for each data chunk.
	Cost float64 `json:"cost"`
	// Latency is the time that a successful group took, or nil if none succeeded.
	Latency *Percentiles `json:"latency"`
	Video   Playback     `json:"video"`
}

// Percentiles summarise a sample of times, by nearest rank.
type Percentiles struct {
	P50 Duration `json:"p50_ms"`
	P90 Duration `json:"p90_ms"`
	P99 Duration `json:"p99_ms"`
}

// Run simulates, on every core.
func Run(ctx context.Context, c Config) (*Report, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	report := &Report{Config: c}
	for _, level := range c.Levels {
		f, err := newFile(ctx, level, c.Size)
		if err != nil {
			return nil, err
		}
		for _, strategy := range c.Strategies {
			readings, err := c.readAll(ctx, f, strategy)
			if err != nil {
				return nil, err
			}
			report.Results = append(report.Results, c.summarise(f, strategy, readings))
			if c.Progress != nil {
				c.Progress(int64(len(report.Results)), int64(len(c.Levels)*len(c.Strategies)))
			}
		}
	}
	return report, nil
}

func (c Config) readAll(ctx context.Context, f *file, strategy propolis.Strategy) ([]reading, error) {
	readings := make([]reading, c.Reads)
	var readers errgroup.Group
	readers.SetLimit(runtime.GOMAXPROCS(0))
	for i := 0; i < c.Reads && ctx.Err() == nil; i++ {
		readers.Go(func() (err error) {
			readings[i], err = f.read(ctx, c.Network.world(c.Seed, i, f.root.Address), strategy, c.Fallback)
			return err
		})
	}
	if err := readers.Wait(); err != nil {
		return nil, err
	}
	return readings, ctx.Err()
}

func (c Config) summarise(f *file, strategy propolis.Strategy, readings []reading) Result {
	var (
		samples  []sample
		times    []time.Duration
		whole    int
		requests int64
	)
	for _, r := range readings {
		if samples = append(samples, r.leaves...); r.whole {
			whole++
		}
	}
	for _, s := range samples {
		if requests += s.requests; s.ok {
			times = append(times, s.took)
		}
	}
	return Result{
		Level:        propolis.Level(f.root.Level),
		Strategy:     strategy,
		FileSuccess:  float64(whole) / float64(len(readings)),
		Groups:       len(samples),
		GroupSuccess: float64(len(times)) / float64(len(samples)),
		Cost:         float64(requests) / float64(len(samples)*f.root.FullGroup()),
		Latency:      percentiles(times),
		Video:        c.Video.play(VideoLength, samples, f.groupSize(), readAhead(strategy)),
	}
}

func percentiles(times []time.Duration) *Percentiles {
	if len(times) == 0 {
		return nil
	}
	slices.Sort(times)
	at := func(percent int) Duration { return Duration(times[int(math.Ceil(float64(percent*len(times))/100))-1]) }
	return &Percentiles{at(50), at(90), at(99)}
}

package sim

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

const ms = time.Millisecond

// troubled is the model that the default strategy is held to: latency
// log-normal with a median of 50 ms and σ 0.4, 2% of answers 20 times slower,
// and 5% of chunks missing and reported after a second.
func troubled(level propolis.Level, strategies ...propolis.Strategy) Config {
	c := Default()
	c.Network = Network{
		Depth: 20, Latency: Duration(50 * ms), Sigma: 0.4,
		Stragglers: 0.02, Slowdown: 20, Loss: 0.05, MissDelay: Duration(time.Second),
	}
	c.Levels, c.Strategies, c.Reads = []propolis.Level{level}, strategies, 12
	return c
}

func run(t *testing.T, c Config) []Result {
	t.Helper()
	report, err := Run(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	return report.Results
}

func TestAutoIsNearlyAsCheapAsDataAndFarQuicker(t *testing.T) {
	results := run(t, troubled(propolis.Paranoid, propolis.StrategyData, propolis.StrategyRace, propolis.StrategyAuto))
	data, race, auto := results[0], results[1], results[2]
	if auto.Cost > 1.25 || race.Cost != 128.0/39 {
		t.Errorf("auto makes %.3f requests a data chunk and race %.3f", auto.Cost, race.Cost)
	}
	if 4*auto.Latency.P99 > data.Latency.P99 {
		t.Errorf("the 99th percentile is %v with auto and %v with data", auto.Latency.P99, data.Latency.P99)
	}
	if !auto.Video.Plays || data.Video.Plays {
		t.Errorf("the video: %+v with auto, %+v with data", auto.Video, data.Video)
	}
}

func TestAutoAddsNextToNothingOnAHealthyNetwork(t *testing.T) {
	for _, level := range []propolis.Level{propolis.Medium, propolis.Paranoid} {
		c := troubled(level, propolis.StrategyAuto)
		c.Network.Loss, c.Network.Stragglers, c.Reads = 0, 0, 6
		if r := run(t, c)[0]; r.Cost > 1.05 || r.FileSuccess != 1 {
			t.Errorf("%+v", r)
		}
	}
}

// The simulator takes groups in turn. A Reader has many under way before it has
// learnt anything.
func TestAutoIsAsCheapWhenReadingAhead(t *testing.T) {
	healthy := troubled(0).Network
	healthy.Loss, healthy.Stragglers = 0, 0
	f, err := newFile(t.Context(), propolis.Paranoid, 6<<20)
	if err != nil {
		t.Fatal(err)
	}
	for network, most := range map[Network]float64{troubled(0).Network: 1.25, healthy: 1.05} {
		synctest.Test(t, func(t *testing.T) {
			const reads = 4
			var requests, needed int64
			for nth := range reads {
				stats, _ := readWhole(t, f, network.world(1, nth, f.root.Address))
				requests += stats.Requests
				for _, g := range f.groups {
					needed += int64(g.Data)
				}
			}
			if cost := float64(requests) / float64(needed); cost > most {
				t.Errorf("%.3f requests for each chunk needed, want at most %v", cost, most)
			}
		})
	}
}

// readWhole reads a file through a Reader, in the time of a synctest bubble.
func readWhole(t *testing.T, f *file, w *world, opts ...propolis.Option) (stats propolis.Stats, peakInFlight int) {
	t.Helper()
	st := &teststore.Store{Store: f.chunks}
	st.SetFate(func(addr chunk.Address) teststore.Fate {
		delay, found := w.fate(addr)
		if !found {
			return teststore.Fate{Delay: delay, Err: store.ErrNotFound}
		}
		return teststore.Fate{Delay: delay}
	})
	ref, err := propolis.NewReference(f.root.Address[:])
	if err != nil {
		t.Fatal(err)
	}
	r, err := propolis.Open(t.Context(), st, ref, opts...)
	if err != nil {
		t.Fatal(err)
	}
	_, err = r.WriteTo(io.Discard)
	if r.Close(); err != nil {
		t.Fatal(err)
	}
	return r.Stats(), st.Peak()
}

func TestAutoSizesItsSparesToTheTrouble(t *testing.T) {
	c := troubled(propolis.Paranoid, propolis.StrategyAuto)
	c.Network.Loss, c.Network.Stragglers, c.Reads = 0.5, 0, 4
	// Two requests for each chunk are the least that will do.
	if r := run(t, c)[0]; r.Cost > 2.5 || r.Latency.P90 > Duration(250*ms) {
		t.Errorf("with slow misses: a cost of %v, %+v", r.Cost, r.Latency)
	}
	c.Network.MissDelay = 0
	if r := run(t, c)[0]; r.Cost > 2.1 {
		t.Errorf("with prompt misses: a cost of %v", r.Cost)
	}
}

func TestFailureRateIsBinomial(t *testing.T) {
	for _, test := range []struct {
		strategy     propolis.Strategy
		fallback     bool
		loss, outage float64
		group        durability.Group
	}{
		{propolis.StrategyAuto, true, 0.68, 0, durability.Group{Data: 39, Parities: 89}},
		{propolis.StrategyProx, true, 0.7, 0, durability.Group{Data: 39, Parities: 89}},
		// Among 2²⁰ neighbourhoods each chunk has its own, so outages are as loss.
		{propolis.StrategyRace, true, 0, 0.68, durability.Group{Data: 39, Parities: 89}},
		{propolis.StrategyData, false, 0.02, 0, durability.Group{Data: 39}},
	} {
		c := troubled(propolis.Paranoid, test.strategy)
		c.Fallback, c.Network.Loss, c.Network.Outage = test.fallback, test.loss, test.outage
		r := run(t, c)[0]
		want, err := durability.Tail(test.group.Parities, test.group.Data+test.group.Parities, test.loss+test.outage)
		if err != nil {
			t.Fatal(err)
		}
		const z99 = 2.576
		if got := 1 - r.GroupSuccess; math.Abs(got-want) > z99*math.Sqrt(want*(1-want)/float64(r.Groups)) {
			t.Errorf("%v: %.3f of %d groups failed, want about %.3f", test.strategy, got, r.Groups, want)
		}
	}
}

func TestProxGainsFromDistance(t *testing.T) {
	c := troubled(propolis.Paranoid, propolis.StrategyData, propolis.StrategyProx)
	c.Network = Network{Depth: 4, Latency: Duration(100 * ms), Distance: 0.8, Slowdown: 1}
	c.Reads = 1
	results := run(t, c)
	// Half of a group's shards share a bit with the reader, which saves 20 ms.
	if data, prox := results[0], results[1]; data.Latency.P50 != Duration(100*ms) || prox.Latency.P50 != Duration(80*ms) || prox.Cost != 1 {
		t.Errorf("data: %+v, prox: %+v at a cost of %v", data.Latency, prox.Latency, prox.Cost)
	}
}

func TestReplicasOutliveAnAttackOnTheRoot(t *testing.T) {
	c := troubled(propolis.None, propolis.StrategyAuto)
	c.Levels = append(c.Levels, propolis.Medium)
	c.Network.Loss, c.Network.Attack, c.Size, c.Reads = 0, true, 1, 3
	if results := run(t, c); results[0].FileSuccess != 0 || results[1].FileSuccess != 1 {
		t.Errorf("%+v", results)
	}
}

func TestNothingSucceeds(t *testing.T) {
	c := troubled(propolis.Medium, propolis.StrategyAuto)
	c.Network.Loss, c.Size, c.Reads = 1, 1, 2
	if r := run(t, c)[0]; r.Latency != nil || r.GroupSuccess != 0 || r.Video.Plays || r.Video.Lost == 0 {
		t.Errorf("%+v", r)
	}
}

func TestTheSeedDecidesEverything(t *testing.T) {
	c := Default()
	c.Size, c.Reads = 1, 3
	first, again := run(t, c), run(t, c)
	c.Seed++
	if other := run(t, c); !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, other) {
		t.Errorf("one seed gave\n%+v\nand\n%+v\nand the next\n%+v", first, again, other)
	}
}

func randomAddresses(n int) []chunk.Address {
	random, addrs := rand.New(rand.NewPCG(1, 2)), make([]chunk.Address, n)
	for i := range addrs {
		binary.BigEndian.PutUint64(addrs[i][:], random.Uint64())
		binary.BigEndian.PutUint64(addrs[i][8:], random.Uint64())
	}
	return addrs
}

func TestFatesFollowTheModel(t *testing.T) {
	const n = 100_000
	w := troubled(0).Network.world(1, 0, chunk.Address{})
	var times []time.Duration
	for _, addr := range randomAddresses(n) {
		if delay, found := w.fate(addr); found {
			times = append(times, delay)
		} else if delay != time.Second {
			t.Fatalf("a miss took %v", delay)
		}
	}
	slices.Sort(times)
	quantile := func(q float64) float64 { return Duration(times[int(q*float64(len(times)))]).Milliseconds() }
	for name, figure := range map[string]struct{ got, want float64 }{
		"loss":               {1 - float64(len(times))/n, 0.05},
		"median":             {quantile(0.98 * 0.5), 50},
		"one σ above":        {quantile(0.98 * 0.8413), 50 * math.Exp(0.4)},
		"stragglers' median": {quantile(0.99), 1000},
	} {
		if math.Abs(figure.got/figure.want-1) > 0.04 {
			t.Errorf("%s: %v, want %v", name, figure.got, figure.want)
		}
	}
}

func TestAnOutageTakesWholeNeighbourhoods(t *testing.T) {
	w := Network{Depth: 8, Outage: 0.25}.world(1, 0, chunk.Address{})
	down := make(map[byte]bool)
	var count int
	for _, addr := range randomAddresses(5000) {
		_, found := w.fate(addr)
		was, seen := down[addr[0]]
		if seen && was == found {
			t.Fatalf("neighbourhood %#x is both up and down", addr[0])
		}
		if down[addr[0]] = !found; !seen && !found {
			count++
		}
	}
	if count < 44 || count > 84 {
		t.Errorf("%d of 256 neighbourhoods are down", count)
	}
}

func TestPlay(t *testing.T) {
	// Each group is a second of video.
	video := Video{Bitrate: 8000, Buffer: Duration(2 * time.Second)}
	for name, test := range map[string]struct {
		millis         []int
		window, stalls int
	}{
		"the start may be slow":        {[]int{9000, 9000, 100, 100}, 1, 0},
		"within the buffer":            {[]int{100, 100, 100, 2000, 100}, 1, 0},
		"beyond the buffer":            {[]int{100, 100, 100, 2001, 100}, 1, 1},
		"reading ahead adds to it":     {[]int{0, 0, 0, 0, 4000}, 3, 0},
		"beyond both":                  {[]int{0, 0, 0, 0, 4001}, 3, 1},
		"slower than it plays":         {[]int{1500, 1500, 1500, 1500, 1500, 1500}, 1, 2},
		"fast enough with two at once": {[]int{1500, 1500, 1500, 1500, 1500, 1500}, 2, 0},
	} {
		var groups []sample
		for _, took := range test.millis {
			groups = append(groups, sample{ok: true, took: time.Duration(took) * ms})
		}
		want := Playback{Plays: test.stalls == 0, Stalls: test.stalls}
		if got := video.play(time.Duration(len(groups))*time.Second, groups, 1000, test.window); got != want {
			t.Errorf("%s: %+v, want %+v", name, got, want)
		}
	}
}

func TestThePlayerReadsAheadAsAReaderDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, err := newFile(t.Context(), propolis.Paranoid, 3<<20)
		if err != nil {
			t.Fatal(err)
		}
		steady := Network{Latency: Duration(ms)}.world(1, 0, f.root.Address)
		for _, strategy := range []propolis.Strategy{propolis.StrategyNone, propolis.StrategyAuto} {
			_, peak := readWhole(t, f, steady, propolis.WithStrategy(strategy))
			if got := peak / f.root.FullGroup(); got != readAhead(strategy) {
				t.Errorf("%v had %d groups under way, not %d", strategy, got, readAhead(strategy))
			}
		}
	})
}

func TestRefusals(t *testing.T) {
	for name, spoil := range map[string]func(*Config){
		"depth":    func(c *Config) { c.Network.Depth = 65 },
		"loss":     func(c *Config) { c.Network.Loss = math.NaN() },
		"latency":  func(c *Config) { c.Network.Latency = -1 },
		"size":     func(c *Config) { c.Size = 1 << 50 },
		"reads":    func(c *Config) { c.Reads = 0 },
		"total":    func(c *Config) { c.Reads = maxReads },
		"bitrate":  func(c *Config) { c.Video.Bitrate = 0 },
		"no level": func(c *Config) { c.Levels = nil },
		"strategy": func(c *Config) { c.Strategies = []propolis.Strategy{9} },
	} {
		c := Default()
		spoil(&c)
		if _, err := Run(t.Context(), c); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, Default()); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func BenchmarkDefaultRun(b *testing.B) {
	for b.Loop() {
		if _, err := Run(b.Context(), Default()); err != nil {
			b.Fatal(err)
		}
	}
}

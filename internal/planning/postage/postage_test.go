package postage

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

func TestTallyCountsDistinctAddresses(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	chunks := make([]chunk.Chunk, 5000)
	want := make([]int64, Buckets)
	for i := range chunks {
		addr := &chunks[i].Address
		_, _ = random.Read(addr[:])
		addr[0] = 1 // crowds them into 256 buckets
		want[256+int(addr[1])]++
	}
	var tally Tally
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			if err := store.Store(&tally).Put(t.Context(), chunks); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if !slices.Equal(tally.Counts(), want) || tally.Chunks() != int64(len(chunks)) {
		t.Errorf("counted %d chunks of %d, or some in the wrong bucket", tally.Chunks(), len(chunks))
	}
}

func TestTallyDepth(t *testing.T) {
	var tally Tally
	for count, want := range []int{17, 17, 17, 18, 18, 19, 19, 19, 19, 20} {
		if got := tally.Depth(); got != want {
			t.Errorf("%d chunks in a bucket: depth %d, want %d", count, got, want)
		}
		addr := chunk.Address{7: byte(count)}
		if !tally.Add(addr) || tally.Add(addr) {
			t.Errorf("%s is not new exactly once", addr)
		}
	}
}

func TestOverflowRiskAgreesWithTrials(t *testing.T) {
	const chunks, room, trials = 4000, 3, 4000
	rng := rand.New(rand.NewPCG(1, 2))
	var overflows float64
	for range trials {
		var counts [Buckets]uint8
		for range chunks {
			count := &counts[rng.IntN(Buckets)]
			if *count++; *count > room {
				overflows++
				break
			}
		}
	}
	if want := overflowRisk(chunks, room) * trials; math.Abs(overflows-want) > 3*math.Sqrt(want) {
		t.Errorf("%v overflows in %d trials, want about %.0f", overflows, trials, want)
	}
}

func TestDepthAtRisk(t *testing.T) {
	for _, c := range []struct {
		chunks int64
		risk   float64
		want   int
	}{
		{0, 1e-3, 17},
		{2, 0, 17},
		{3, 0, 18},
		// Three in one bucket have a chance near n³/(6·2³²), which is 0.1% at 295.
		{290, 1e-3, 17},
		{300, 1e-3, 18},
		// A batch is never filled to the brim, but a deep one nearly is.
		{1 << 40, 1e-3, 41},
		{1 << 40 * 99 / 100, 1e-3, 40},
		{1 << 48, 1e-3, 49},
	} {
		if got := DepthAtRisk(c.chunks, c.risk); got != c.want {
			t.Errorf("DepthAtRisk(%d, %v) = %d, want %d", c.chunks, c.risk, got, c.want)
		}
	}
}

// BenchmarkTally counts the chunks of 10 GiB at medium.
func BenchmarkTally(b *testing.B) {
	var stats runtime.MemStats
	for b.Loop() {
		tally, random := new(Tally), rand.NewChaCha8([32]byte{})
		for range 10 << 18 * 128 / 118 {
			var addr chunk.Address
			_, _ = random.Read(addr[:])
			tally.Add(addr)
		}
		runtime.GC()
		runtime.ReadMemStats(&stats)
		runtime.KeepAlive(tally)
	}
	b.ReportMetric(float64(stats.HeapAlloc)/(1<<20), "MiB-held")
}

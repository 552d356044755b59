package propolis_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

const ms = time.Millisecond

var strict = propolis.WithFallback(false)

// answerAfter makes every answer take usual, but for the exceptions.
func (f *file) answerAfter(usual time.Duration, exceptions map[chunk.Address]time.Duration) {
	f.SetFate(func(addr chunk.Address) teststore.Fate {
		if delay, ok := exceptions[addr]; ok {
			return teststore.Fate{Delay: delay}
		}
		return teststore.Fate{Delay: usual}
	})
}

func TestRequestCounts(t *testing.T) {
	const root, raced = 1, 17 // the root alone, and with sixteen replicas
	for _, test := range []struct {
		strategy              propolis.Strategy
		block, whole, oneGone int
	}{
		{propolis.StrategyNone, root + 1, root + 119, root + 120},
		{propolis.StrategyData, root + 119, root + 119, root + 120},
		{propolis.StrategyProx, root + 119, root + 119, root + 120},
		{propolis.StrategyRace, raced + 128, raced + 128, raced + 128},
		{propolis.StrategyAuto, root + 1, root + 119, root + 120},
	} {
		synctest.Test(t, func(t *testing.T) {
			f := newFile(t, content(119*leaf))
			f.answerAfter(10*ms, nil)
			strategy := propolis.WithStrategy(test.strategy)
			if _, err := f.open(t, strategy).ReadAt(make([]byte, leaf), 7*leaf); err != nil {
				t.Fatal(err)
			}
			block := len(f.Requests())
			counted := f.mustRead(t, strategy).Requests
			whole := len(f.Requests())
			f.Delete(f.groups[0].Addresses[50])
			f.mustRead(t, strategy)
			if oneGone := len(f.Requests()); block != test.block || whole != test.whole || int(counted) != whole || oneGone != test.oneGone {
				t.Errorf("%d requests for a block, %d (counted as %d) for all, %d with one gone; want %+v", block, whole, counted, oneGone, test)
			}
		})
	}
}

func TestSmallReadFetchesItsPath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(425*leaf), paranoid, encrypted)
		r := f.open(t)
		if _, err := r.Seek(47*leaf, io.SeekStart); err != nil {
			t.Fatal(err)
		}
		if _, err := io.ReadFull(r, make([]byte, leaf)); err != nil {
			t.Fatal(err)
		}
		want := []chunk.Address{f.ref.Address(), f.groups[0].Addresses[0], f.groups[1].Addresses[2], f.groups[4].Addresses[7]}
		if got := f.Requests(); !slices.Equal(got, want) {
			t.Errorf("asked for %v, want %v", got, want)
		}

		one := newFile(t, content(100), paranoid)
		if stats := one.mustRead(t); stats != (propolis.Stats{Requests: 1}) {
			t.Errorf("a file of one chunk: %+v", stats)
		}
	})
}

func TestStatsAccountForEveryRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(119*leaf))
		addrs := f.groups[0].Addresses
		f.Delete(addrs[1], addrs[2])
		f.Corrupt(t, addrs[3])
		f.answerAfter(10*ms, map[chunk.Address]time.Duration{addrs[4]: time.Hour})
		start := time.Now()
		want := propolis.Stats{Requests: 1 + 119 + 4, Misses: 2, Corrupt: 1, Rebuilt: 4, Wasted: 1}
		if got := f.mustRead(t); got != want || time.Since(start) > 100*ms {
			t.Errorf("%+v after %v, want %+v", got, time.Since(start), want)
		}
	})
}

func TestWithoutFallbackAStrategyKeepsToItsDefinition(t *testing.T) {
	f := newFile(t, content(10*leaf))
	f.Delete(f.groups[0].Addresses[2])
	for strategy, recovers := range []bool{false, false, false, true, true} {
		_, _, err := get(t.Context(), f, f.ref, propolis.WithStrategy(propolis.Strategy(strategy)), strict)
		if asked := len(f.Requests()); (err == nil) != recovers || errors.Is(err, propolis.ErrLost) || (!recovers && asked != 11) {
			t.Errorf("%v: %d requests, %v", propolis.Strategy(strategy), asked, err)
		}
	}
	f.Delete(f.ref.Address())
	if _, _, err := get(t.Context(), f, f.ref, propolis.WithStrategy(propolis.StrategyData), strict); err == nil || len(f.Requests()) != 1 {
		t.Errorf("data used a replica, or gave %v", err)
	}
}

type node struct {
	store.Getter
	overlay chunk.Address
}

func (n node) Overlay(context.Context) (chunk.Address, bool) { return n.overlay, true }

type coster struct {
	store.Getter
	overlay chunk.Address
}

func (c coster) Cost(addr chunk.Address) time.Duration {
	return time.Second - time.Duration(chunk.Proximity(addr, c.overlay))
}

func TestProxAsksForTheNearest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(39*leaf), paranoid)
		overlay := chunk.Address{0xa7}
		want := slices.Clone(f.groups[0].Addresses)
		slices.SortStableFunc(want, func(a, b chunk.Address) int { return chunk.Proximity(b, overlay) - chunk.Proximity(a, overlay) })
		for name, read := range map[string]struct {
			from store.Getter
			opt  propolis.Option
		}{
			"option":          {f, propolis.WithOverlay(overlay)},
			"store's overlay": {node{f, overlay}, strict},
			"cost hints":      {coster{f, overlay}, strict},
		} {
			data, _, err := get(t.Context(), read.from, f.ref, propolis.WithStrategy(propolis.StrategyProx), read.opt)
			if got := f.Requests(); err != nil || !bytes.Equal(data, f.data) || !slices.Equal(got[1:], want[:39]) {
				t.Errorf("by %s: %d requests, %v", name, len(got), err)
			}
		}
	})
}

func TestReplicaOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(100), paranoid)
		replicas := f.replicas(16)
		f.answerAfter(10*ms, map[chunk.Address]time.Duration{f.ref.Address(): time.Hour})
		start := time.Now()
		f.mustRead(t)
		if got := f.Requests(); !slices.Equal(got[1:], replicas[:2]) || time.Since(start) > time.Second {
			t.Errorf("with the root late, asked for %v in %v", got, time.Since(start))
		}
		f.SetFate(nil)
		f.Delete(f.ref.Address())
		f.mustRead(t, propolis.WithOverlay(replicas[11]))
		if got := f.Requests(); len(got) != 3 || got[1] != replicas[11] {
			t.Errorf("with an overlay, asked for %v", got)
		}
	})
}

func TestLongReadSucceedsInAnyOrderOfAnswers(t *testing.T) {
	type variant struct {
		level propolis.Level
		size  int
	}
	variants := []variant{{propolis.Medium, leaf + 1}, {propolis.Strong, 7 * leaf}, {propolis.Insane, 4 * leaf}, {propolis.Medium, 61 * leaf}}
	for seed := range uint64(long.Rounds(150, 1000)) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			v := variants[random.IntN(16)/5] // the last, two groups high, is the rarest
			f := newFile(t, content(v.size), propolis.WithLevel(v.level), propolis.WithEncryption(seed%2 == 0 || v.size > 59*leaf))
			f.damageRecoverably(t, random, v.level)
			f.SetFate(func(chunk.Address) teststore.Fate {
				return teststore.Fate{Delay: time.Duration(random.Int64N(int64(ms) << random.IntN(15)))}
			})
			strategy := propolis.Strategy(random.IntN(5))
			data, _, err := get(t.Context(), f, f.ref, propolis.WithStrategy(strategy), propolis.WithInFlight(1<<random.IntN(10)))
			if err != nil || !bytes.Equal(data, f.data) {
				t.Fatalf("seed %d, %v: %d bytes, %v", seed, strategy, len(data), err)
			}
		})
	}
}

func TestOneMissIsPromptAndTheOthersLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(119*leaf))
		gone := f.groups[0].Addresses[112:121]
		f.Delete(gone...)
		delays := map[chunk.Address]time.Duration{gone[0]: 0}
		for _, addr := range gone[1:] {
			delays[addr] = 20 * time.Second
		}
		f.answerAfter(50*ms, delays)
		start := time.Now()
		if f.mustRead(t); time.Since(start) > time.Second {
			t.Errorf("the read took %v", time.Since(start))
		}
	})
}

func TestAbsentRootWithSlowMisses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(100))
		f.Delete(f.Addresses()...)
		f.answerAfter(5*time.Second, nil)
		start := time.Now()
		r, err := propolis.Open(t.Context(), f, f.ref)
		if r != nil || !errors.Is(err, propolis.ErrNotFound) || !errors.Is(err, propolis.ErrLost) || time.Since(start) > 30*time.Second {
			t.Errorf("got %v, %v after %v", r, err, time.Since(start))
		}
	})
}

func TestAStoreThatCannotBeAskedIsNotLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(10*leaf))
		r := f.open(t, propolis.WithTimeout(2*time.Second))
		offline := errors.New("offline")
		f.SetFate(func(chunk.Address) teststore.Fate { return teststore.Fate{Err: offline} })
		if _, err := r.WriteTo(io.Discard); !errors.Is(err, offline) || errors.Is(err, propolis.ErrLost) {
			t.Errorf("reading: %v", err)
		}
		if _, _, err := get(t.Context(), f, f.ref); !errors.Is(err, offline) || errors.Is(err, propolis.ErrLost) {
			t.Errorf("opening: %v", err)
		}
		f.answerAfter(time.Hour, nil)
		start := time.Now()
		if _, err := r.WriteTo(io.Discard); err == nil || errors.Is(err, propolis.ErrLost) || time.Since(start) > 4*time.Second {
			t.Errorf("stalled: %v after %v", err, time.Since(start))
		}
	})
}

// A bubble fails if a goroutine outlives it, which is what these two look for.
func TestCancellingOrClosingEndsEveryRequest(t *testing.T) {
	for _, closing := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			f := newFile(t, content(500*leaf))
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			r, err := propolis.Open(ctx, f, f.ref, propolis.WithTimeout(1000*time.Hour))
			if err != nil {
				t.Fatal(err)
			}
			f.answerAfter(100*time.Hour, nil)
			time.AfterFunc(time.Second, func() {
				if closing {
					r.Close()
				}
				cancel()
			})
			start := time.Now()
			if _, err := r.WriteTo(io.Discard); err == nil || time.Since(start) != time.Second {
				t.Errorf("%v after %v", err, time.Since(start))
			}
			synctest.Wait()
			if stats := r.Stats(); stats.Wasted != stats.Requests-1 {
				t.Errorf("some requests are still out: %+v", stats)
			}
		})
	}
}

func TestConcurrentReadsShareFetches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(200*leaf))
		f.answerAfter(10*ms, nil)
		r := f.open(t)
		var readers sync.WaitGroup
		for i := range 20 {
			readers.Go(func() {
				block, offset := make([]byte, 100), 150*leaf+i*100
				if _, err := r.ReadAt(block, int64(offset)); err != nil || !bytes.HasPrefix(f.data[offset:], block) {
					t.Errorf("wrong bytes, or %v", err)
				}
			})
		}
		if readers.Wait(); r.Stats().Requests != 3 {
			t.Errorf("%+v", r.Stats())
		}
	})
}

func TestReadAheadCrossesGroupsWithinItsBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFile(t, content(30*39*leaf), paranoid)
		f.answerAfter(10*ms, nil)
		if f.mustRead(t, propolis.WithInFlight(25)); f.Peak() != 25 {
			t.Errorf("with 25 allowed, %d requests were in flight", f.Peak())
		}
		if f.mustRead(t, propolis.WithMemory(5<<20)); f.Peak() != 2*39 {
			t.Errorf("with memory for two groups, %d requests were in flight", f.Peak())
		}
		start := time.Now()
		data, err := io.ReadAll(f.open(t))
		if took := time.Since(start); err != nil || !bytes.Equal(data, f.data) || took > 200*ms {
			t.Errorf("Read took %v for 30 groups: %v", took, err)
		}
	})
}

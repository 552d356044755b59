package propolis_test

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

// repetitive runs a test on each kind of file whose blocks repeat, at each level.
func repetitive(t *testing.T, leaves int, test func(t *testing.T, f *file, level propolis.Level)) {
	for kind, data := range map[string][]byte{
		"zeros":       make([]byte, leaves*leaf),
		"fill byte":   bytes.Repeat([]byte{0xff}, leaves*leaf),
		"alternating": bytes.Repeat(content(2*leaf), leaves/2),
		"half empty":  slices.Concat(content(leaves/2*leaf), make([]byte, leaves/2*leaf)),
	} {
		for _, level := range levels[1:] {
			t.Run(fmt.Sprint(kind, " at ", level), func(t *testing.T) {
				t.Parallel()
				test(t, newFile(t, data, propolis.WithLevel(level)), level)
			})
		}
	}
}

// lacking returns the store without the chunks that lost picks.
func (f *file) lacking(lost func(chunk.Address) bool) store.Getter {
	return store.GetFunc(func(_ context.Context, addr chunk.Address) ([]byte, error) {
		if data := f.Raw(addr); data != nil && !lost(addr) {
			return data, nil
		}
		return nil, store.ErrNotFound
	})
}

func TestARepetitiveFileSurvivesTheLossOfAnyOneAddress(t *testing.T) {
	repetitive(t, 124, func(t *testing.T, f *file, _ propolis.Level) {
		weights := make(map[chunk.Address]int)
		for _, g := range f.groups {
			for _, addr := range g.Addresses {
				weights[addr]++
			}
		}
		for i, gone := range f.Addresses() {
			if weights[gone] == 1 && i%16 != 0 {
				continue // like the shards of any file, of which a few are enough
			}
			data, _, err := get(t.Context(), f.lacking(func(a chunk.Address) bool { return a == gone }), f.ref)
			if !bytes.Equal(data, f.data) {
				t.Errorf("without %s: %v", gone, err)
			}
		}
		if margin := check(t, f, f.ref).Margin; margin < 1 {
			t.Errorf("margin %d", margin)
		}
	})
}

func TestARepetitiveFileIsAsSafeAsRandomData(t *testing.T) {
	repetitive(t, 124, func(t *testing.T, f *file, level propolis.Level) {
		// Exactly: no group is over the promise, or over what it is without repeats.
		plain := newFile(t, content(len(f.data)), propolis.WithLevel(level))
		bound := check(t, plain, plain.ref).Risk + 1e-6*float64(len(f.groups))
		if risk := check(t, f, f.ref).Risk; risk > bound || math.IsNaN(risk) {
			t.Errorf("risk %g, above %g", risk, bound)
		}

		// And in trials, where random data would fail once in 100,000 at worst.
		random := rand.New(rand.NewPCG(5, uint64(level)))
		for trial := range 25 {
			lost := make(map[chunk.Address]bool)
			for _, addr := range f.Addresses() {
				lost[addr] = random.Float64() < level.AssumedLoss()
			}
			data, _, err := get(t.Context(), f.lacking(func(a chunk.Address) bool { return lost[a] }), f.ref)
			if !bytes.Equal(data, f.data) {
				t.Errorf("trial %d: %v", trial, err)
			}
		}
	})
}

func TestRepairAndCopyKeepTheGuard(t *testing.T) {
	repetitive(t, 250, func(t *testing.T, f *file, level propolis.Level) {
		whole, random := f.Contents(), rand.New(rand.NewPCG(6, uint64(level)))
		if r := check(t, f, f.ref); r.Status != propolis.Healthy || r.Chunks != int64(len(whole)) {
			t.Fatalf("%d chunks: %+v", len(whole), r)
		}
		last := f.groups[len(f.groups)-1]
		f.damage(t, random, pick(random, f.Addresses(), 1)...)
		f.Delete(last.Addresses[0])

		dst := teststore.New()
		if _, err := propolis.Copy(t.Context(), dst, f, f.ref); err != nil || !maps.Equal(dst.Contents(), whole) {
			t.Errorf("copied %d of %d chunks: %v", len(dst.Addresses()), len(whole), err)
		}
		if r := repair(t, f, f.ref); r.Status != propolis.Healthy || !maps.Equal(f.Contents(), whole) {
			t.Errorf("%d of %d chunks after %+v", len(f.Addresses()), len(whole), r)
		}
	})
}

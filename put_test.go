package propolis_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

// sizes draws sizes up to limit, mostly next to the borders of leaves and groups.
func sizes(limit int) *rapid.Generator[int] {
	return rapid.Custom(func(t *rapid.T) int {
		unit := leaf * rapid.SampledFrom([]int{1, 20, 39, 48, 53, 59, 64, 97, 107, 119, 128, 400}).Draw(t, "unit")
		size := unit*rapid.IntRange(0, 3).Draw(t, "units") + rapid.OneOf(rapid.IntRange(-1, 1), rapid.IntRange(0, 3*leaf)).Draw(t, "rest")
		return min(max(size, 0), limit)
	})
}

// A dribble yields its content in reads of the given sizes, over and over.
type dribble struct {
	io.Reader
	sizes []int
	turn  int
}

func (d *dribble) Read(p []byte) (int, error) {
	d.turn++
	return d.Reader.Read(p[:min(len(p), d.sizes[d.turn%len(d.sizes)])])
}

func TestLongReferenceDependsOnContentAndLevelAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := content(sizes(1<<20).Draw(t, "size"))
		level := propolis.WithLevel(rapid.SampledFrom(levels).Draw(t, "level"))
		input := &dribble{
			Reader: iotest.DataErrReader(bytes.NewReader(data)),
			sizes:  rapid.SliceOfN(rapid.IntRange(1, 10000), 1, 5).Draw(t, "reads"),
		}
		got, err := propolis.Put(t.Context(), store.Discard, input, level, propolis.WithWorkers(rapid.IntRange(1, 9).Draw(t, "workers")))
		if want := put(t, store.Discard, data, level); err != nil || got != want {
			t.Fatalf("got %s, %v; want %s", got, err, want)
		}
	})
}

func TestSmallFileChunkCounts(t *testing.T) {
	for i, want := range []int{1, 3, 5, 9, 17} {
		if got := len(newFile(t, content(128), propolis.WithLevel(levels[i])).Addresses()); got != want {
			t.Errorf("%v: %d chunks, want %d", levels[i], got, want)
		}
	}
}

func TestDefaultLevelIsMedium(t *testing.T) {
	data := content(3 * leaf)
	if put(t, store.Discard, data) != put(t, store.Discard, data, propolis.WithLevel(propolis.Medium)) {
		t.Error("the default is another level")
	}
}

func TestExtraReplicasAreFoundUnasked(t *testing.T) {
	f := newFile(t, content(100), propolis.WithReplicas(19))
	if got := len(f.Addresses()); got != 20 {
		t.Fatalf("%d chunks, want 20", got)
	}
	f.Delete(append(f.replicas(18), f.ref.Address())...)
	f.mustRead(t)
}

func TestEncryptionLeavesNoContentOrKeyInTheStore(t *testing.T) {
	data := bytes.Repeat([]byte("attack at dawn, "), 1000)
	f := newFile(t, data, propolis.WithEncryption(true))
	for addr, stored := range f.Contents() {
		if bytes.Contains([]byte(stored), data[:16]) || bytes.Contains([]byte(stored), f.ref.Bytes()[32:]) || len(stored) < chunk.MaxSize {
			t.Errorf("chunk %s gives something away", addr)
		}
	}
	if put(t, store.Discard, data, propolis.WithEncryption(true)) == f.ref {
		t.Error("two puts used the same keys")
	}
	f.mustRead(t)
}

func TestPutAgainMendsACorruptCopy(t *testing.T) {
	f := newFile(t, content(5*leaf))
	want := f.Contents()
	f.Corrupt(t, f.Addresses()...)
	if put(t, f, f.data); !maps.Equal(f.Contents(), want) {
		t.Error("the store is not as after the first put")
	}
}

type emptyReader struct{}

func (emptyReader) Read([]byte) (int, error) { return 0, nil }

func TestPutFailsWithItsInput(t *testing.T) {
	for want, tail := range map[error]io.Reader{
		io.ErrUnexpectedEOF: iotest.ErrReader(io.ErrUnexpectedEOF), // a truncated upload is not a short file
		io.ErrNoProgress:    emptyReader{},
	} {
		synctest.Test(t, func(t *testing.T) {
			ref, err := propolis.Put(t.Context(), store.Discard, io.MultiReader(bytes.NewReader(content(1<<20)), tail))
			if !errors.Is(err, want) || !ref.IsZero() {
				t.Errorf("got %s, %v; want %v", ref, err, want)
			}
		})
	}
}

// An endless reader never stops yielding whatever is in the buffer.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

type unflushable struct{ store.Store }

var errFull = errors.New("disk full")

func (unflushable) Flush(context.Context) error { return errFull }

func TestPutFailsWithItsStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		full := teststore.New()
		full.FailPuts(errFull)
		if _, err := propolis.Put(t.Context(), full, endless{}); !errors.Is(err, errFull) {
			t.Errorf("with failing writes: %v", err)
		}
		if ref, err := propolis.Put(t.Context(), unflushable{store.Discard}, bytes.NewReader(nil)); !errors.Is(err, errFull) || !ref.IsZero() {
			t.Errorf("with a failing flush: %s, %v", ref, err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := propolis.Put(ctx, store.Discard, endless{}); !errors.Is(err, context.Canceled) {
			t.Errorf("when cancelled: %v", err)
		}
	})
}

func TestBadOptions(t *testing.T) {
	for i, opt := range []propolis.Option{
		propolis.WithLevel(5), propolis.WithStrategy(5), propolis.WithReplicas(-1), propolis.WithReplicas(propolis.MaxReplicas + 1),
		propolis.WithWorkers(0), propolis.WithInFlight(0), propolis.WithMemory(0), propolis.WithTimeout(0),
		propolis.WithSurvive(1), propolis.WithSurvive(-1),
	} {
		if _, err := propolis.Put(t.Context(), store.Discard, endless{}, opt); !errors.Is(err, propolis.ErrOption) {
			t.Errorf("option %d: %v", i, err)
		}
	}
}

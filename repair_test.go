package propolis_test

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"reflect"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

// harmedFile draws a file, and damages it as far as it can be recovered. It
// returns the chunks that Put wrote, and the options that describe the file.
func harmedFile(t *testing.T, r *rapid.T) (f *file, whole map[chunk.Address]string, opts []propolis.Option) {
	level := rapid.SampledFrom(levels[1:]).Draw(r, "level")
	opts = []propolis.Option{propolis.WithLevel(level), propolis.WithReplicas(rapid.SampledFrom([]int{0, 0, 20}).Draw(r, "replicas"))}
	size := rapid.SampledFrom([]int{0, 1, leaf, leaf + 1, 20*leaf + 9, 60*leaf + 1, 121 * leaf}).Draw(r, "size")
	f = newFile(r, content(size), append(opts, propolis.WithEncryption(rapid.Bool().Draw(r, "encrypted")))...)
	whole = f.Contents()

	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
	for _, g := range f.groups {
		f.damage(t, random, pick(random, g.Addresses, min(g.Parities, random.IntN(2*g.Parities)))...)
	}
	roots := append(f.replicas(1<<level), f.ref.Address())
	f.damage(t, random, pick(random, roots, random.IntN(len(roots)))...)
	return f, whole, opts
}

func TestLongRepairRestoresExactlyWhatPutWrote(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		f, whole, opts := harmedFile(t, r)
		var harmed int64
		for addr, data := range whole {
			if string(f.Raw(addr)) != data {
				harmed++
			}
		}
		if dry := repair(r, f, f.ref, append(opts, propolis.WithDryRun(true))...); dry.Written != harmed || len(f.Puts()) > 0 {
			r.Fatalf("dry run after harming %d: %+v", harmed, dry)
		}
		report := repair(r, f, f.ref, opts...)
		if report.Status != propolis.Healthy || report.Written != harmed || int64(len(f.Puts())) != harmed || !maps.Equal(f.Contents(), whole) {
			r.Fatalf("after harming %d: %+v", harmed, report)
		}
		if again := repair(r, f, f.ref, opts...); again.Written > 0 || len(f.Puts()) > 0 {
			r.Fatalf("a second repair wrote: %+v", again)
		}
	})
}

func TestLongCopyWritesWhatPutWrote(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		f, whole, opts := harmedFile(t, r)
		dst := teststore.New()
		if _, err := propolis.Copy(r.Context(), dst, f, f.ref, opts...); err != nil || !maps.Equal(dst.Contents(), whole) || len(f.Puts()) > 0 {
			r.Fatalf("copied %d of %d chunks: %v", len(dst.Addresses()), len(whole), err)
		}
	})
}

func TestRepairAndCopyDoWhatTheyCanAroundALoss(t *testing.T) {
	f := newFile(t, content(300*leaf))
	whole := len(f.Addresses())
	f.Delete(f.groups[1].Addresses[:10]...)
	f.Delete(f.groups[2].Addresses[:9]...)
	lost := []propolis.Range{{Length: 10 * leaf}}

	dst := teststore.New()
	_, err := propolis.Copy(t.Context(), dst, f, f.ref)
	if e, ok := errors.AsType[*propolis.LostError](err); !ok || !reflect.DeepEqual(e.Ranges, lost) || len(dst.Addresses()) != whole-10 {
		t.Errorf("copied %d of %d chunks: %v", len(dst.Addresses()), whole, err)
	}
	if r := repair(t, f, f.ref); r.Status != propolis.Lost || r.Written != 9 || r.Missing != 10 || !reflect.DeepEqual(r.Lost, lost) {
		t.Errorf("%+v", r)
	}
}

func withOriginal(data []byte) propolis.Option {
	return propolis.WithOriginal(bytes.NewReader(data), int64(len(data)))
}

func TestTheOriginalRestoresAnythingPlain(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, level := range levels {
		for _, size := range []int{5, 130*leaf + 5} {
			f := newFile(t, content(size), propolis.WithLevel(level))
			whole := f.Contents()
			for _, share := range []float64{0.7, 1} {
				f.Delete(pick(random, f.Addresses(), int(share*float64(len(whole))))...)
				opts := []propolis.Option{withOriginal(f.data)}
				if size < leaf {
					opts = append(opts, propolis.WithLevel(level))
				}
				if r := repair(t, f, f.ref, opts...); r.Status != propolis.Healthy || !maps.Equal(f.Contents(), whole) {
					t.Errorf("%d bytes at %v, %g lost: %+v", size, level, share, r)
				}
			}
		}
	}
}

func TestTheOriginalRestoresFullEncryptedLeaves(t *testing.T) {
	f := newFile(t, content(30*leaf+5), propolis.WithEncryption(true))
	whole, shards := f.Contents(), f.groups[0].Addresses
	f.Delete(shards[3:33]...)
	if r := repair(t, f, f.ref, withOriginal(f.data)); r.Status != propolis.Healthy || !maps.Equal(f.Contents(), whole) {
		t.Errorf("%+v", r)
	}
	f.Delete(shards[20:]...) // the short leaf, and every parity
	if r := repair(t, f, f.ref, withOriginal(f.data)); !reflect.DeepEqual(r.Lost, []propolis.Range{{Offset: 30 * leaf, Length: 5}}) {
		t.Errorf("%+v", r)
	}
	f.Delete(append(f.replicas(2), f.ref.Address())...)
	if _, err := propolis.Repair(t.Context(), f, f.ref, withOriginal(f.data)); !errors.Is(err, propolis.ErrNotFound) {
		t.Errorf("without a root: %v", err)
	}
}

func TestAnotherFileIsNoOriginal(t *testing.T) {
	for _, encrypted := range []bool{false, true} {
		f := newFile(t, content(50*leaf), propolis.WithEncryption(encrypted))
		f.Delete(f.groups[0].Addresses[:20]...)
		changed := bytes.Clone(f.data)
		changed[len(changed)-1] ^= 1
		for _, other := range [][]byte{changed, f.data[1:], nil} {
			if _, err := propolis.Repair(t.Context(), f, f.ref, withOriginal(other)); !errors.Is(err, propolis.ErrNotOriginal) || len(f.Puts()) > 0 {
				t.Errorf("encrypted %v, %d bytes: %v", encrypted, len(other), err)
			}
		}
	}
}

// An interrupter cancels a context once it has taken so many writes.
type interrupter struct {
	*teststore.Store
	left   atomic.Int32
	cancel context.CancelFunc
}

func (s *interrupter) Put(ctx context.Context, chunks []chunk.Chunk) error {
	if s.left.Add(-1) < 0 {
		s.cancel()
	}
	return s.Store.Put(ctx, chunks)
}

func TestAStoppedRepairLeavesThingsNoWorse(t *testing.T) {
	for writes := range int32(4) {
		f := newFile(t, content(300*leaf))
		whole := f.Contents()
		for _, g := range f.groups {
			f.damage(t, rand.New(rand.NewPCG(3, 4)), g.Addresses[:g.Parities]...)
		}
		ctx, cancel := context.WithCancel(t.Context())
		st := &interrupter{Store: f.Store, cancel: cancel}
		st.left.Store(writes)
		if _, err := propolis.Repair(ctx, st, f.ref); !errors.Is(err, context.Canceled) {
			t.Errorf("stopped after %d writes: %v", writes, err)
		}
		f.mustRead(t)
		if repair(t, f, f.ref); !maps.Equal(f.Contents(), whole) {
			t.Errorf("stopped after %d writes, the next repair did not finish it", writes)
		}
	}
}

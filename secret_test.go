package propolis_test

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/store"
)

var (
	mySecret    = propolis.WithSecret([32]byte{1})
	theirSecret = propolis.WithSecret([32]byte{2})
)

func TestASecretRepeatsForItsOwnerAlone(t *testing.T) {
	for _, size := range []int{0, 5, leaf, 59*leaf + 1, 130*leaf + 5} {
		data := content(size)
		mine, again, theirs := newFile(t, data, mySecret), newFile(t, data, mySecret, propolis.WithWorkers(1)), newFile(t, data, theirSecret)
		if !mine.ref.Encrypted() || again.ref != mine.ref || !maps.Equal(again.Contents(), mine.Contents()) {
			t.Errorf("%d bytes: %v, and then %v", size, mine.ref, again.ref)
		}
		if slices.ContainsFunc(theirs.Addresses(), func(addr chunk.Address) bool { return slices.Contains(mine.Addresses(), addr) }) {
			t.Errorf("%d bytes: two secrets share a chunk", size)
		}
		mine.mustRead(t)
	}
}

func TestASecretOfZerosIsRefused(t *testing.T) {
	if _, err := propolis.Put(t.Context(), store.Discard, bytes.NewReader(nil), propolis.WithSecret([32]byte{})); !errors.Is(err, propolis.ErrOption) {
		t.Error(err)
	}
}

// A key that encrypted two plaintexts would show as one key with two addresses.
func TestNoKeyEncryptsTwoPlaintexts(t *testing.T) {
	addresses := make(map[crypt.Key]chunk.Address)
	note := func(n tree.Node) {
		if addr, ok := addresses[n.Key]; ok && addr != n.Address {
			t.Fatalf("one key for the chunks %v and %v", addr, n.Address)
		}
		addresses[n.Key] = n.Address
	}
	// These differ only in their length, their level, or one bit.
	var inputs [][]byte
	for _, size := range []int{0, 1, 15, 16, 17, leaf - 1, leaf, leaf + 1, 2 * leaf, 20*leaf + 1, 21 * leaf} {
		inputs = append(inputs, make([]byte, size))
	}
	for i := 0; i < leaf; i += 97 {
		inputs = append(inputs, slices.Replace(make([]byte, leaf), i, i+1, 1<<(i%8)))
	}
	for _, data := range inputs {
		for _, level := range levels {
			if len(data) <= leaf && level > propolis.Medium {
				break
			}
			f := newFile(t, data, mySecret, propolis.WithLevel(level))
			note(f.root)
			for _, g := range f.groups {
				for i := range g.Data {
					note(g.Node(i))
				}
			}
		}
	}
}

func TestASecretHidesRepeatsWithinAFile(t *testing.T) {
	const size = 130 * leaf
	zeros, noise := newFile(t, make([]byte, size), mySecret), newFile(t, content(size), mySecret)
	if got, want := len(zeros.Addresses()), len(noise.Addresses()); got != want {
		t.Errorf("zeros take %d chunks, and other bytes %d", got, want)
	}
}

func TestASecondPutAddsOnlyWhatChanged(t *testing.T) {
	data := content(300*leaf + 5)
	edited := slices.Replace(slices.Clone(data), 70*leaf, 70*leaf+1, ^data[70*leaf])
	for name, changed := range map[string][]byte{"edited": edited, "appended to": append(slices.Clip(data), "more"...)} {
		f := newFile(t, data, mySecret)
		before := len(f.Addresses())
		put(t, f, changed, mySecret)
		// A leaf, its parent and the root, with their parities or replicas.
		if added := len(f.Addresses()) - before; added > (1+9)+(1+4)+(1+2) {
			t.Errorf("%s: %d new chunks", name, added)
		}
	}
}

func TestTheOriginalAndTheSecretRestoreAnything(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		level propolis.Level
		size  int
	}{{propolis.Medium, 0}, {propolis.Medium, 5}, {propolis.None, 130*leaf + 5}, {propolis.Strong, 106*leaf + 5}, {propolis.Paranoid, 421*leaf + 5}} {
		f := newFile(t, content(c.size), mySecret, propolis.WithLevel(c.level))
		whole := f.Contents()
		for _, share := range []float64{0.9, 1} {
			f.Delete(pick(random, f.Addresses(), int(share*float64(len(whole))))...)
			if r := repair(t, f, f.ref, withOriginal(f.data), mySecret); r.Status != propolis.Healthy || !maps.Equal(f.Contents(), whole) {
				t.Errorf("%+v, %g lost: %+v", c, share, r)
			}
		}
	}
}

func TestAnotherSecretRestoresOnlyFullLeaves(t *testing.T) {
	f := newFile(t, content(30*leaf+5), mySecret)
	f.Delete(f.groups[0].Addresses[10:]...)
	if r := repair(t, f, f.ref, withOriginal(f.data), theirSecret); r.LostBytes != 5 {
		t.Errorf("%+v", r)
	}
	if _, err := propolis.Repair(t.Context(), f, f.ref, withOriginal(make([]byte, len(f.data))), mySecret); !errors.Is(err, propolis.ErrNotOriginal) {
		t.Errorf("another file: %v", err)
	}
	f.Delete(f.Addresses()...)
	if _, err := propolis.Repair(t.Context(), f, f.ref, withOriginal(f.data), theirSecret); !errors.Is(err, propolis.ErrNotFound) {
		t.Errorf("without a root: %v", err)
	}
}

func BenchmarkPutWithSecret(b *testing.B) {
	for name, size := range map[string]int{"small": 1000, "large": 16 << 20} {
		data := content(size)
		for keys, opt := range map[string]propolis.Option{"fresh": propolis.WithEncryption(true), "derived": mySecret} {
			b.Run(name+"/"+keys, func(b *testing.B) {
				b.SetBytes(int64(size))
				for b.Loop() {
					put(b, store.Discard, data, opt)
				}
			})
		}
	}
}

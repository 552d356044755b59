package propolis_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
)

var (
	paranoid  = propolis.WithLevel(propolis.Paranoid)
	unguarded = propolis.WithLevel(propolis.None)
	encrypted = propolis.WithEncryption(true)
)

// drawFile puts a file of any level, plain or encrypted.
func drawFile(t *rapid.T, limit int) (*file, propolis.Level) {
	level := rapid.SampledFrom(levels).Draw(t, "level")
	data := content(sizes(limit).Draw(t, "size"))
	return newFile(t, data, propolis.WithLevel(level), propolis.WithEncryption(rapid.Bool().Draw(t, "encrypted"))), level
}

// damageRecoverably takes up to all that each group, and the root, can spare.
func (f *file) damageRecoverably(tb testing.TB, random *rand.Rand, level propolis.Level) {
	upTo := func(n int) int { return min(n, random.IntN(2*n+1)) } // often the very most
	for _, g := range f.groups {
		f.damage(tb, random, pick(random, g.Addresses, upTo(g.Parities))...)
	}
	if level > propolis.None {
		copies := append(f.replicas(1<<level), f.ref.Address())
		f.damage(tb, random, pick(random, copies, upTo(len(copies)-1))...)
	}
}

func TestLongAnyRecoverableDamageReadsBack(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		f, level := drawFile(rt, 1700<<10)
		f.damageRecoverably(t, rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0)), level)
		f.mustRead(rt, propolis.WithStrategy(propolis.Strategy(rapid.IntRange(0, 4).Draw(rt, "strategy"))))
	})
}

func TestReaderKeepsTheIOContracts(t *testing.T) {
	for _, size := range []int{0, 1, leaf, leaf + 1, 21*leaf + 7} {
		for _, encrypt := range []bool{false, true} {
			f := newFile(t, content(size), paranoid, propolis.WithEncryption(encrypt))
			if err := iotest.TestReader(f.open(t), f.data); err != nil {
				t.Errorf("%d bytes, encrypted %t: %v", size, encrypt, err)
			}
		}
	}
}

func TestAnyMixOfCallsGivesTheFilesBytes(t *testing.T) {
	f := newFile(t, content(401*leaf+5), paranoid, encrypted) // three groups high
	f.damageRecoverably(t, rand.New(rand.NewPCG(7, 8)), propolis.Paranoid)
	r, model := f.open(t, propolis.WithMemory(4<<20)), bytes.NewReader(f.data)
	random := rand.New(rand.NewPCG(9, 10))
	for range 150 {
		offset, length := random.Int64N(int64(len(f.data))+100), 1+random.IntN(1<<random.IntN(19))
		got, want := make([]byte, length), make([]byte, length)
		var n, wantN int
		var err, wantErr error
		switch random.IntN(6) {
		case 0:
			n, err = r.ReadAt(got, offset)
			wantN, wantErr = model.ReadAt(want, offset)
		case 1:
			_, err = r.Seek(offset, io.SeekStart)
			_, wantErr = model.Seek(offset, io.SeekStart)
		default:
			n, err = io.ReadFull(r, got)
			wantN, wantErr = io.ReadFull(model, want)
		}
		if !errors.Is(err, wantErr) || !bytes.Equal(got[:n], want[:wantN]) {
			t.Fatalf("got %d bytes, %v; want %d others, %v", n, err, wantN, wantErr)
		}
	}
}

func TestShortChunksAreRebuiltAtTheirLength(t *testing.T) {
	for _, size := range []int{leaf + 1, 121 * leaf} { // a one-byte leaf; a short parent
		f := newFile(t, content(size))
		f.Delete(f.groups[0].Addresses[1])
		if stats := f.mustRead(t); stats.Rebuilt != 1 {
			t.Errorf("%d bytes: %+v", size, stats)
		}
	}
}

func TestChunksMayArrivePaddedOrTrimmed(t *testing.T) {
	f := newFile(t, append(content(leaf+10), 0, 0, 0), unguarded)
	last := f.groups[0].Addresses[1]
	f.Set(t, last, f.Raw(last)[:chunk.SpanSize+10])
	f.Set(t, f.ref.Address(), append(f.Raw(f.ref.Address()), make([]byte, 500)...))
	f.mustRead(t)
}

func TestEncryptedTreeSurvivesLosingParents(t *testing.T) {
	f := newFile(t, content(425*leaf), paranoid, encrypted)
	if f.groups[0].Height != 3 {
		t.Fatalf("the tree is %d groups high", f.groups[0].Height)
	}
	f.Delete(f.ref.Address(), f.groups[0].Addresses[0], f.groups[1].Addresses[3])
	f.mustRead(t)
}

func TestLossIsNamed(t *testing.T) {
	f := newFile(t, content(250*leaf))
	second := f.groups[2]
	f.Delete(second.Addresses[3:12]...)
	f.Corrupt(t, second.Addresses[20])
	want := []propolis.Range{{Offset: 122 * leaf, Length: 9 * leaf}, {Offset: 139 * leaf, Length: leaf}}

	data, _, err := get(t.Context(), f, f.ref)
	lost, ok := errors.AsType[*propolis.LostError](err)
	if !ok || !errors.Is(err, propolis.ErrLost) || !slices.Equal(lost.Ranges, want) || !bytes.Equal(data, f.data[:122*leaf]) {
		t.Fatalf("%d bytes, %v", len(data), err)
	}
	if text := err.Error(); !strings.Contains(text, "499712-536575") || !strings.Contains(text, "118 good shards of the 119 needed, and 1 corrupt") {
		t.Errorf("the message is %q", text)
	}
	if data, err = io.ReadAll(f.open(t)); !errors.Is(err, propolis.ErrLost) || !bytes.Equal(data, f.data[:122*leaf]) {
		t.Errorf("Read gives %d bytes, %v", len(data), err)
	}
	// The group's surviving leaves are still readable.
	if _, err := f.open(t).ReadAt(make([]byte, leaf), 135*leaf); err != nil {
		t.Error(err)
	}
}

func TestSalvageFillsHolesWithZeros(t *testing.T) {
	f := newFile(t, content(300*leaf+9), unguarded)
	f.Delete(f.groups[1].Addresses[5], f.groups[0].Addresses[1], f.groups[3].Addresses[44])
	holes := []propolis.Range{{Offset: 5 * leaf, Length: leaf}, {Offset: 128 * leaf, Length: 128 * leaf}, {Offset: 300 * leaf, Length: 9}}
	want := bytes.Clone(f.data)
	for _, h := range holes {
		clear(want[h.Offset:][:h.Length])
	}
	var out bytes.Buffer
	_, err := f.open(t).Salvage(&out, 0, propolis.MaxSize)
	if lost, ok := errors.AsType[*propolis.LostError](err); !ok || !slices.Equal(lost.Ranges, holes) || !bytes.Equal(out.Bytes(), want) {
		t.Errorf("%d bytes, %v", out.Len(), err)
	}
}

func TestEvictedChunkIsRebuiltAgain(t *testing.T) {
	f := newFile(t, content(39*8*leaf), paranoid)
	f.Delete(f.groups[1].Addresses[0])
	r := f.open(t, propolis.WithMemory(1))
	block := make([]byte, 38*leaf)
	for _, group := range []int{0, 1, 2, 3, 4, 0} {
		if _, err := r.ReadAt(block, int64(group*39*leaf)); err != nil || !bytes.HasPrefix(f.data[group*39*leaf:], block) {
			t.Fatalf("group %d: wrong bytes or %v", group, err)
		}
	}
	if got := r.Stats().Rebuilt; got != 2 {
		t.Errorf("rebuilt %d times, want 2", got)
	}
}

func TestFailureIsNotRemembered(t *testing.T) {
	f := newFile(t, content(300*leaf))
	f.Delete(f.groups[2].Addresses...)
	r := f.open(t)
	head, err := io.ReadAll(r)
	if !errors.Is(err, propolis.ErrLost) {
		t.Fatal(err)
	}
	put(t, f, f.data)
	if rest, err := io.ReadAll(r); err != nil || !bytes.Equal(append(head, rest...), f.data) {
		t.Errorf("the second try gives %d more bytes, %v", len(rest), err)
	}
}

func TestEveryLossPatternOfTheSmallestGroups(t *testing.T) {
	for _, level := range levels[1:3] {
		whole := newFile(t, content(leaf+1), propolis.WithLevel(level))
		g := whole.groups[0]
		for pattern := range 1 << g.Shards() {
			f := newFile(t, whole.data, propolis.WithLevel(level))
			lost := 0
			for i, addr := range g.Addresses {
				if pattern>>i&1 == 1 {
					f.Delete(addr)
					lost++
				}
			}
			r := f.open(t, propolis.WithStrategy(propolis.Strategy(pattern%5)))
			var readers sync.WaitGroup
			for range 3 {
				readers.Go(func() {
					data := make([]byte, len(f.data))
					n, err := r.ReadAt(data, 0)
					if recoverable := lost <= g.Parities; !bytes.Equal(data[:n], f.data[:n]) || (err == nil) != recoverable || errors.Is(err, propolis.ErrLost) == recoverable {
						t.Errorf("%v without %b: %d bytes, %v", level, pattern, n, err)
					}
				})
			}
			readers.Wait()
		}
	}
}

func TestBadCalls(t *testing.T) {
	r := newFile(t, content(10)).open(t)
	if _, err := r.ReadAt(make([]byte, 1), -1); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("negative offset: %v", err)
	}
	if _, err := r.Seek(-11, io.SeekEnd); !errors.Is(err, fs.ErrInvalid) {
		t.Errorf("seek before the start: %v", err)
	}
	r.Close()
	if _, err := r.Read(make([]byte, 1)); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("read after close: %v", err)
	}
}

package pack

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/store"
)

// distinct is an endless stream in which no two chunks are equal. It costs no
// more than a copy, unlike a random one.
type distinct struct {
	block []byte
	at    int
}

func content(size int64) io.Reader {
	block, _ := io.ReadAll(packtest.Content("bench", 64*chunk.PayloadSize))
	return io.LimitReader(&distinct{block: block}, size)
}

func (d *distinct) Read(p []byte) (int, error) {
	if d.at == len(d.block) {
		for d.at = len(d.block); d.at > 0; d.at -= chunk.PayloadSize {
			for i := d.at - 8; i < d.at; i++ { // count up
				if d.block[i]++; d.block[i] != 0 {
					break
				}
			}
		}
	}
	n := copy(p, d.block[d.at:])
	d.at += n
	return n, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// BenchmarkFile sets put, get and check beside hashing and a plain synced copy.
// It takes 11 GiB of disk; -bench 'File/^1GiB' leaves the larger size out.
func BenchmarkFile(b *testing.B) {
	for _, gib := range []int64{1, 10} {
		b.Run(fmt.Sprint(gib, "GiB"), func(b *testing.B) { benchmarkFile(b, gib<<30) })
	}
}

func benchmarkFile(b *testing.B, size int64) {
	ctx, dir := b.Context(), filepath.Join(b.TempDir(), "store")
	var ref propolis.Reference
	put := func(s *Store) { ref = must(propolis.Put(ctx, s, content(size))) }
	withStore := func(job func(*Store)) {
		s := must(Open(dir))
		defer s.Close()
		job(s)
	}
	run := func(name string, prepare, job func()) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(size)
			stop := watchHeap(b)
			defer stop()
			for b.Loop() {
				b.StopTimer()
				prepare()
				b.StartTimer()
				job()
			}
		})
	}
	empty := func() { check(b, os.RemoveAll(dir)) }
	stored := func() {
		if _, err := os.Stat(filepath.Join(dir, draftDir)); err != nil {
			empty()
			withStore(put)
		}
	}

	run("hash", empty, func() { must(propolis.Put(ctx, store.Discard, content(size))) })
	run("copy", empty, func() {
		f := must(os.Create(dir))
		defer f.Close()
		must(io.CopyBuffer(struct{ io.Writer }{f}, content(size), make([]byte, 1<<20)))
		check(b, f.Sync())
	})
	run("put", empty, func() { withStore(put) })
	run("again", stored, func() { withStore(put) })
	run("get", stored, func() {
		withStore(func(s *Store) {
			r := must(propolis.Open(ctx, s, ref))
			defer r.Close()
			must(r.WriteTo(io.Discard))
		})
	})
	run("check", stored, func() { withStore(func(s *Store) { must(propolis.Check(ctx, s, ref)) }) })
}

// watchHeap reports the most memory that the heap took before stop.
func watchHeap(b *testing.B) (stop func()) {
	ctx, cancel := context.WithCancel(b.Context())
	peak := make(chan uint64)
	go func() {
		var most uint64
		for stats := new(runtime.MemStats); ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			runtime.ReadMemStats(stats)
			most = max(most, stats.HeapInuse)
		}
		peak <- most
	}()
	return func() {
		cancel()
		b.ReportMetric(float64(<-peak)/(1<<20), "heap-MiB")
	}
}

// BenchmarkSmallGet opens a store and reads a small file, as a new process does.
func BenchmarkSmallGet(b *testing.B) {
	const size = 100_000
	for _, test := range []struct {
		name string
		fill func(b *testing.B, dir string)
	}{
		{"empty", func(*testing.B, string) {}},
		{"5M-chunks", func(b *testing.B, dir string) {
			// Tiny chunks in packs of as many as a full one holds give the same
			// tables and the same number of files in a hundredth of the space.
			s := openOn(vfs.OS, dir, 16_000*49)
			defer s.Close()
			for i := range 500 {
				check(b, s.Put(b.Context(), packtest.Chunks(fmt.Sprint(i), 10_000, chunk.SpanSize)))
			}
		}},
		{"2000-puts", func(b *testing.B, dir string) {
			for i := range 2000 {
				s := must(Open(dir))
				must(propolis.Put(b.Context(), s, packtest.Content(fmt.Sprint(i), 10_000)))
				check(b, s.Close())
			}
		}},
	} {
		b.Run(test.name, func(b *testing.B) {
			dir := b.TempDir()
			ref := must(propolis.Put(b.Context(), open(b, dir), packtest.Content("small", size)))
			test.fill(b, dir)
			for b.Loop() {
				s := must(Open(dir))
				check(b, packtest.ReadBack(b.Context(), s, ref, "small", size))
				s.Close()
			}
		})
	}
}

// BenchmarkManyFiles puts 11,500 small files with one Flush.
func BenchmarkManyFiles(b *testing.B) {
	random, data := rand.New(rand.NewPCG(1, 1)), must(io.ReadAll(packtest.Content("many", 1<<20)))
	for name, target := range map[string]func() store.Store{
		"hash": func() store.Store { return store.Discard },
		"put":  func() store.Store { return open(b, b.TempDir()) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				st := target()
				for i := range 11_500 {
					file := data[i : i+random.IntN(20_000)]
					must(propolis.Put(b.Context(), st, bytes.NewReader(file), propolis.WithFlush(false)))
				}
				check(b, st.Flush(b.Context()))
			}
		})
	}
}

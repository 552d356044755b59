package propolis_test

import (
	"fmt"
	"io"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

const benchSize = 128 << 20

func BenchmarkPut(b *testing.B) {
	data := content(benchSize)
	for _, encrypted := range []bool{false, true} {
		for _, level := range []propolis.Level{propolis.None, propolis.Medium, propolis.Paranoid} {
			b.Run(fmt.Sprintf("%v/encrypted=%v", level, encrypted), func(b *testing.B) {
				b.SetBytes(benchSize)
				b.ReportAllocs()
				for b.Loop() {
					put(b, store.Discard, data, propolis.WithLevel(level), propolis.WithEncryption(encrypted))
				}
			})
		}
	}
}

// benchFile stores a file and deletes one in so many of its chunks, or none for 0.
func benchFile(b *testing.B, level propolis.Level, oneIn int) (*memory.Store, propolis.Reference) {
	st := memory.New()
	ref := put(b, st, content(benchSize), propolis.WithLevel(level))
	for i, addr := range st.Addresses() {
		if oneIn > 0 && i%oneIn == 0 {
			st.Delete(addr)
		}
	}
	b.SetBytes(benchSize)
	b.ReportAllocs()
	return st, ref
}

func BenchmarkRead(b *testing.B) {
	for _, oneIn := range []int{0, 20} {
		b.Run(fmt.Sprint("lost=", oneIn), func(b *testing.B) {
			st, ref := benchFile(b, propolis.Strong, oneIn)
			for b.Loop() {
				r, err := propolis.Open(b.Context(), st, ref)
				if err != nil {
					b.Fatal(err)
				}
				if _, err := r.WriteTo(io.Discard); err != nil {
					b.Fatal(err)
				}
				r.Close()
			}
		})
	}
}

func BenchmarkCheck(b *testing.B) {
	st, ref := benchFile(b, propolis.Medium, 0)
	for b.Loop() {
		check(b, st, ref)
	}
}

// BenchmarkOneChunk is what each small file of a folder costs.
func BenchmarkOneChunk(b *testing.B) {
	st, data := memory.New(), content(300)
	ref := put(b, st, data, encrypted)
	for _, verb := range []struct {
		name string
		run  func(*testing.B)
	}{
		{"put", func(b *testing.B) { put(b, store.Discard, data, encrypted) }},
		{"check", func(b *testing.B) { check(b, st, ref) }},
		{"get", func(b *testing.B) {
			if _, _, err := get(b.Context(), st, ref); err != nil {
				b.Error(err)
			}
		}},
	} {
		b.Run(verb.name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetParallelism(8)
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					verb.run(b)
				}
			})
		})
	}
}

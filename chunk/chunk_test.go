package chunk_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/crypto/sha3"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

// helloAddress is the reference that Bee v2.8.2 gives the five bytes "hello".
const helloAddress = "a2322ed653c075c08a7847275537b74ba9f523c55341efe3df85565a78c6bb4a"

func hello(tb testing.TB) chunk.Chunk {
	tb.Helper()
	data := []byte("\x05\x00\x00\x00\x00\x00\x00\x00hello")
	addr, err := chunk.Sum(data)
	if err != nil {
		tb.Fatal(err)
	}
	return chunk.Chunk{Address: addr, Data: data}
}

// referenceSum is the address as the format defines it, with no short cuts.
func referenceSum(data []byte) chunk.Address {
	hash := func(left, right []byte) []byte {
		h := sha3.NewLegacyKeccak256()
		h.Write(left)
		h.Write(right)
		return h.Sum(nil)
	}
	var root func([]byte) []byte
	root = func(b []byte) []byte {
		if len(b) == 32 {
			return b
		}
		return hash(root(b[:len(b)/2]), root(b[len(b)/2:]))
	}
	payload := make([]byte, chunk.PayloadSize)
	copy(payload, data[chunk.SpanSize:])
	return chunk.Address(hash(data[:chunk.SpanSize], root(payload)))
}

func TestSumOfEveryLength(t *testing.T) {
	stream := testgen.Stream("length", chunk.MaxSize)
	for size := chunk.SpanSize; size <= chunk.MaxSize; size++ {
		want := referenceSum(stream[:size])
		padded := make([]byte, chunk.MaxSize)
		copy(padded, stream[:size])
		for _, data := range [][]byte{stream[:size], padded, padded[:(size+chunk.MaxSize)/2]} {
			if got, err := chunk.Sum(data); err != nil || got != want {
				t.Fatalf("%d bytes padded to %d: got %s, %v; want %s", size, len(data), got, err, want)
			}
		}
	}
}

func TestSumAllOfMixedChunks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 200 {
		chunks := make([]chunk.Chunk, trial%20)
		var want []chunk.Address
		for i := range chunks {
			data := testgen.Stream(fmt.Sprint(trial, i), chunk.MaxSize)
			cut := chunk.SpanSize + random.IntN(chunk.PayloadSize>>random.IntN(8))
			// Later trials have longer runs of whole chunks.
			switch random.IntN(3 + trial/10) {
			case 0:
				data = data[:cut]
			case 1:
				clear(data[cut:])
			case 2:
				clear(data)
				data[cut] = 1
			}
			chunks[i].Data, want = data, append(want, referenceSum(data))
		}
		if err := chunk.SumAll(chunks); err != nil {
			t.Fatal(err)
		}
		for i, c := range chunks {
			if c.Address != want[i] || referenceSum(c.Data) != want[i] {
				t.Fatalf("trial %d: chunk %d of %d has the wrong address, or was changed", trial, i, len(chunks))
			}
		}
	}
}

func TestSumRefusesImpossibleSizes(t *testing.T) {
	for _, size := range []int{0, chunk.SpanSize - 1, chunk.MaxSize + 1} {
		if _, err := chunk.Sum(make([]byte, size)); !errors.Is(err, chunk.ErrInvalid) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}

func FuzzSum(f *testing.F) {
	f.Add(hello(f).Data, uint16(0))
	f.Add(testgen.Stream("fuzz", 200), uint16(1000))
	f.Fuzz(func(t *testing.T, data []byte, zeros uint16) {
		data = slices.Concat(data, make([]byte, zeros%chunk.MaxSize))
		if got, err := chunk.Sum(data); err == nil && got != referenceSum(data) {
			t.Errorf("got %s, want %s", got, referenceSum(data))
		}
	})
}

func BenchmarkSumAll(b *testing.B) {
	for _, c := range []struct{ count, payload int }{{128, chunk.PayloadSize}, {1, chunk.PayloadSize}, {128, 128}, {1, 128}} {
		b.Run(fmt.Sprintf("%dx%dB", c.count, c.payload), func(b *testing.B) {
			var chunks []chunk.Chunk
			size := chunk.SpanSize + c.payload
			for data := range slices.Chunk(testgen.Stream("bench", c.count*size), size) {
				chunks = append(chunks, chunk.Chunk{Data: data})
			}
			b.SetBytes(int64(c.count * c.payload))
			b.ReportAllocs()
			for b.Loop() {
				if err := chunk.SumAll(chunks); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

package erasure

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/klauspost/reedsolomon"
)

func encodedGroup(tb testing.TB, data, parities int) []Shard {
	tb.Helper()
	shards := make([]Shard, data+parities)
	random := rand.NewChaCha8([32]byte{byte(data), byte(parities)})
	for i := range shards[:data] {
		_, _ = random.Read(shards[i][:])
	}
	if err := Encode(shards, data); err != nil {
		tb.Fatal(err)
	}
	return shards
}

func TestAShardEqualsOnlyItsOwnChunk(t *testing.T) {
	data := []byte("the span, and a payload")
	padded := NewShard(data).Chunk()
	for _, c := range []struct {
		name string
		data []byte
		want bool
	}{
		{"the same", data, true},
		{"padded", padded, true},
		{"cut short", data[:len(data)-1], false},
		{"changed", bytes.ToUpper(data), false},
		{"with more at the end", append(bytes.Clone(padded[:len(padded)-1]), 1), false},
		{"padded too far", append(bytes.Clone(padded), 0), false},
	} {
		if got := NewShard(data).Equals(c.data); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
	if NewShard(nil).Equals(nil) {
		t.Error("no bytes at all count as a chunk")
	}
}

var shapes = []dimensions{{1, 2}, {2, 3}, {11, 8}, {119, 9}, {107, 21}, {39, 89}, {20, 87}}

func TestEncodeMatchesTheLibrarysDefaultMatrix(t *testing.T) {
	for _, dims := range shapes {
		shards := encodedGroup(t, dims.data, dims.parities)
		reference, err := reedsolomon.New(dims.data, dims.parities)
		if err != nil {
			t.Fatal(err)
		}
		var buffers [][]byte
		for i := range shards {
			buffers = append(buffers, shards[i][:])
		}
		if ok, err := reference.Verify(buffers); !ok {
			t.Errorf("%+v: parities differ (%v)", dims, err)
		}
	}
}

func TestDeriveRestoresAnyShardsFromAnyOthers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, dims := range shapes {
		original := encodedGroup(t, dims.data, dims.parities)
		for range 10 {
			places := random.Perm(len(original))
			have, want := places[:dims.data], places[dims.data:][:1+random.IntN(dims.parities)]
			shards := make([]*Shard, len(original))
			for _, i := range have {
				shards[i] = &original[i]
			}
			for _, i := range want {
				shards[i] = NewShard([]byte("stale"))
			}
			if err := Derive(shards, have, want); err != nil {
				t.Fatal(err)
			}
			for _, i := range want {
				if !bytes.Equal(shards[i].Chunk(), original[i].Chunk()) {
					t.Fatalf("%+v: shard %d from %v is wrong", dims, i, have)
				}
			}
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	for _, dims := range shapes[3:] {
		b.Run(fmt.Sprintf("%d+%d", dims.data, dims.parities), func(b *testing.B) {
			shards := encodedGroup(b, dims.data, dims.parities)
			b.SetBytes(int64(dims.data) * 4096)
			b.ReportAllocs()
			for b.Loop() {
				if err := Encode(shards, dims.data); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkDerive(b *testing.B) {
	const data, lost = 107, 5
	group := encodedGroup(b, data, 21)
	var shards []*Shard
	var places []int
	for i := range group {
		shards, places = append(shards, &group[i]), append(places, i)
	}
	b.SetBytes(data * 4096)
	b.ReportAllocs()
	for b.Loop() {
		if err := Derive(shards, places[lost:][:data], places[:lost]); err != nil {
			b.Fatal(err)
		}
	}
}

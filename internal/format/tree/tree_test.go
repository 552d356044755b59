package tree

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/chunk"
)

func TestParityVectors(t *testing.T) {
	text, err := os.ReadFile("testdata/parities.tsv")
	if err != nil {
		t.Fatal(err)
	}
	rows := make(map[Scheme]int)
	for _, line := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
		var s Scheme
		var data, want int
		if _, err := fmt.Sscan(line, &s.Level, &s.Encrypted, &data, &want); err != nil {
			t.Fatal(err)
		}
		if got := s.Parities(data); got != want {
			t.Errorf("%+v: %d data shards get %d parities, want %d", s, data, got, want)
		}
		rows[s]++
	}
	if len(rows) != 8 {
		t.Errorf("the vectors cover %d schemes, want 8", len(rows))
	}
	for s, count := range rows {
		if s.FullGroup() != count {
			t.Errorf("%+v: a full group has %d data shards, want %d", s, s.FullGroup(), count)
		}
	}
}

func TestCensusAccountsForEveryLeaf(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		s := Scheme{Level(random.IntN(5)), random.IntN(2) == 1}
		size := max(1, MaxSize>>random.IntN(56)-random.Int64N(3)*4096)
		// Each group turns its data shards into one node, and one node remains.
		nodes := (size + chunk.PayloadSize - 1) / chunk.PayloadSize
		for shape, count := range s.Census(size) {
			if shape.Data < 2 || shape.Shards() > MaxShards || s.usedPayload(shape.Size) > chunk.PayloadSize {
				t.Fatalf("%+v, %d bytes: impossible group %+v", s, size, shape)
			}
			nodes -= count * int64(shape.Data-1)
		}
		if nodes != 1 {
			t.Fatalf("%+v, %d bytes: %d roots", s, size, nodes)
		}
	}
}

func TestDistinguishWithCollidingFirstBytes(t *testing.T) {
	addrs := make([]chunk.Address, MaxShards)
	for i := range addrs {
		addrs[i] = chunk.Address{0: 255, 31: byte(i % 100)}
	}
	distinct, index := Distinguish(addrs)
	if len(distinct) != 100 || distinct[27] != (Distinct{27, 2}) || distinct[28] != (Distinct{28, 1}) || index[127] != 27 {
		t.Errorf("got %v and %v", distinct, index)
	}
}

package propolis_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak/keccaktest"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/store"
)

// An addressSet is a store that keeps only addresses.
type addressSet struct {
	store.Store
	mu    sync.Mutex
	addrs map[chunk.Address]bool
}

func (s *addressSet) Put(_ context.Context, chunks []chunk.Chunk) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range chunks {
		s.addrs[c.Address] = true
	}
	return nil
}

func (s *addressSet) digest() string {
	sum := sha256.New()
	for _, a := range slices.SortedFunc(maps.Keys(s.addrs), func(a, b chunk.Address) int { return bytes.Compare(a[:], b[:]) }) {
		sum.Write(a[:])
	}
	return hex.EncodeToString(sum.Sum(nil))
}

func TestVectors(t *testing.T) {
	text, err := os.ReadFile("testdata/files.tsv")
	if err != nil {
		t.Fatal(err)
	}
	streams := make(map[string][]byte)
	ran := 0
	for _, line := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
		var seed, wantRef, wantDigest string
		var size, level, wantChunks int
		if _, err := fmt.Sscan(line, &seed, &size, &level, &wantRef, &wantChunks, &wantDigest); err != nil {
			t.Fatal(err)
		}
		if testing.Short() && size > 1<<20 {
			continue
		}
		if len(streams[seed]) < size {
			streams[seed] = testgen.Stream(seed, size+size/8)
		}
		set := &addressSet{Store: store.Discard, addrs: make(map[chunk.Address]bool)}
		ref := put(t, set, streams[seed][:size], propolis.WithLevel(propolis.Level(level)))
		if ref.String() != wantRef || len(set.addrs) != wantChunks || set.digest() != wantDigest {
			t.Errorf("%d bytes at level %d: %s in %d chunks, want %s in %d, or other addresses",
				size, level, ref, len(set.addrs), wantRef, wantChunks)
		}
		ran++
	}
	if ran == 0 {
		t.Fatal("no vectors")
	}
	keccaktest.Report(t)
}

func TestEveryKernel(t *testing.T) {
	t.Parallel()
	keccaktest.Rerun(t, "TestVectors")
}

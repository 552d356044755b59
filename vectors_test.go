package propolis_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak/keccaktest"
	"github.com/propolis-store/propolis/internal/testkit/long"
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

// The vectors up to smallVector bytes have groups of every level, which is all
// that a kernel sees of a file. Those up to mediumVector add trees that are three
// groups high, and the rest have such trees at every level.
const smallVector, mediumVector = 1 << 20, 7 << 20

func TestVectors(t *testing.T) {
	checkVectors(t, 0, smallVector)
	keccaktest.Report(t)
}

func TestVectorsOfTallTrees(t *testing.T) {
	if testing.Short() {
		t.Skip("hashes over 100 MB")
	}
	checkVectors(t, smallVector+1, mediumVector)
}

func TestLongVectors(t *testing.T) {
	long.Only(t)
	checkVectors(t, mediumVector+1, math.MaxInt)
}

// checkVectors compares the files of least to most bytes with what Bee made of them.
func checkVectors(t *testing.T, least, most int) {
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
		if size < least || size > most {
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
}

func TestEveryKernel(t *testing.T) {
	t.Parallel()
	keccaktest.Rerun(t, "TestVectors")
}

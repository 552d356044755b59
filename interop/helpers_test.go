package interop

import (
	"bytes"
	"flag"
	"fmt"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/memory"
)

var seed = flag.Uint64("seed", 1, "the seed of the random sizes, trees and losses")

// newRandom returns a source that depends on -seed and the test's name alone.
func newRandom(t *testing.T) *rand.Rand {
	name := fnv.New64a()
	name.Write([]byte(t.Name()))
	return rand.New(rand.NewPCG(*seed, name.Sum64()))
}

// A scheme is a way to store a file.
type scheme struct {
	level   propolis.Level
	encrypt bool
}

func (s scheme) options() []propolis.Option {
	return []propolis.Option{propolis.WithLevel(s.level), propolis.WithEncryption(s.encrypt)}
}

func (s scheme) header() http.Header {
	return http.Header{
		"Swarm-Redundancy-Level": {strconv.Itoa(int(s.level))},
		"Swarm-Encrypt":          {strconv.FormatBool(s.encrypt)},
	}
}

// everyScheme runs test at every level, plain and encrypted.
func everyScheme(t *testing.T, test func(*testing.T, scheme)) {
	for level := propolis.None; level <= propolis.Paranoid; level++ {
		plainAndEncrypted(t, level, test)
	}
}

func plainAndEncrypted(t *testing.T, level propolis.Level, test func(*testing.T, scheme)) {
	for _, kind := range []string{"plain", "encrypted"} {
		t.Run(fmt.Sprint(level, ",", kind), func(t *testing.T) {
			t.Parallel()
			test(t, scheme{level, kind == "encrypted"})
		})
	}
}

// noise returns size bytes that depend on the size and repeat no block.
func noise(size int) []byte { return testgen.Stream(strconv.Itoa(size), size) }

func parseRef(t *testing.T, text string, err error) propolis.Reference {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	ref, err := propolis.ParseReference(text)
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func wePut(t *testing.T, st store.Store, data []byte, s scheme) propolis.Reference {
	t.Helper()
	ref, err := propolis.Put(t.Context(), st, bytes.NewReader(data), s.options()...)
	if err != nil {
		t.Fatalf("put %d bytes: %v", len(data), err)
	}
	return ref
}

func beePuts(t *testing.T, st *memory.Store, data []byte, s scheme) propolis.Reference {
	t.Helper()
	ref, err := beenode.Write(t.Context(), beenode.Chunks{Store: st}, bytes.NewReader(data), int(s.level), s.encrypt)
	return parseRef(t, ref, err)
}

func readAll(t *testing.T, st store.Getter, ref propolis.Reference) ([]byte, error) {
	r, err := propolis.Open(t.Context(), st, ref)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func weRead(t *testing.T, st store.Getter, ref propolis.Reference, want []byte) {
	t.Helper()
	if got, err := readAll(t, st, ref); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("we read %d bytes that are not the %d stored: %v", len(got), len(want), err)
	}
}

func beeReads(t *testing.T, st *memory.Store, ref propolis.Reference, want []byte, strategy beenode.Strategy) {
	t.Helper()
	var got bytes.Buffer
	err := beenode.Read(t.Context(), &got, beenode.Chunks{Store: st}, ref.String(), strategy)
	if err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Fatalf("Bee read %d bytes that are not the %d stored: %v", got.Len(), len(want), err)
	}
}

// beeServes returns the headers of a download that must give want.
func beeServes(t *testing.T, node *beenode.Node, route string, want []byte) http.Header {
	t.Helper()
	var got bytes.Buffer
	header, err := node.Download(t.Context(), &got, route)
	if err != nil || !bytes.Equal(got.Bytes(), want) {
		t.Fatalf("Bee served %d bytes at %s that are not the %d stored: %v", got.Len(), route, len(want), err)
	}
	return header
}

func openBee(t *testing.T, url string, opts bee.Options) *bee.Store {
	t.Helper()
	st, err := bee.Open(url, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { st.Close() })
	return st
}

// startNode returns a node and a store that pays it with its roomy batch.
func startNode(t *testing.T) (*beenode.Node, *bee.Store) {
	t.Helper()
	node := beenode.Start(t)
	return node, openBee(t, node.URL, bee.Options{Batch: beenode.Batch})
}

// contents returns every chunk of st.
func contents(t *testing.T, st *memory.Store) map[chunk.Address]string {
	t.Helper()
	addrs, all := st.Addresses(), make(map[chunk.Address]string)
	err := st.Get(t.Context(), addrs, func(answers []store.Answer) {
		for _, a := range answers {
			all[addrs[a.Index]] = string(a.Data)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func wantSameAddresses(t *testing.T, ours, theirs *memory.Store) {
	t.Helper()
	if a, b := ours.Addresses(), theirs.Addresses(); !slices.Equal(a, b) {
		t.Fatalf("our %d chunks are not Bee's %d", len(a), len(b))
	}
}

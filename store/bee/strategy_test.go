package bee

import (
	"bytes"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

func TestAutoAsksANodeForLittleMoreThanItNeeds(t *testing.T) {
	const leaves = 500
	data, chunks := testgen.Stream("file", leaves*chunk.PayloadSize), teststore.New()
	ref, err := propolis.Put(t.Context(), chunks, bytes.NewReader(data), propolis.WithLevel(propolis.Insane))
	if err != nil {
		t.Fatal(err)
	}
	// The fault is that of one chunk in sixteen.
	for name, test := range map[string]struct {
		fault        func(http.ResponseWriter, *http.Request) bool
		mostRequests float64
	}{
		"jitter":  {func(http.ResponseWriter, *http.Request) bool { time.Sleep(200 * time.Millisecond); return false }, 1.05},
		"loss":    {refusing("/chunks/", http.StatusNotFound, "chunk not found"), 1.25},
		"silence": {func(_ http.ResponseWriter, r *http.Request) bool { <-r.Context().Done(); return false }, 1.25},
	} {
		synctest.Test(t, func(t *testing.T) {
			node := newFakeNode()
			for addr, stored := range chunks.Contents() {
				node.chunks[addr] = []byte(stored)
			}
			node.latency = 10 * time.Millisecond
			node.fault = func(w http.ResponseWriter, r *http.Request) bool {
				return strings.HasPrefix(r.URL.Path, "/chunks/7") && test.fault(w, r)
			}
			start := time.Now()
			file, err := propolis.Open(t.Context(), node.open(t), ref)
			if err != nil {
				t.Fatal(err)
			}
			defer file.Close()
			var got bytes.Buffer
			if _, err := file.WriteTo(&got); err != nil || !bytes.Equal(got.Bytes(), data) {
				t.Fatalf("%s: read %d bytes: %v", name, got.Len(), err)
			}
			cost, took := float64(node.count("GET /chunks/"))/leaves, time.Since(start)
			t.Logf("%s: %.2f requests a chunk, in %v", name, cost, took)
			if cost > test.mostRequests || took > 3*time.Second {
				t.Fail()
			}
		})
	}
}

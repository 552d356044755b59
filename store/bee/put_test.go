package bee

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

func TestSingleOwnerChunksTakeTheRightRoute(t *testing.T) {
	for size, route := range map[int]string{0: "POST /soc", 3999: "POST /soc", 4000: "POST /chunks", 4096: "POST /chunks"} {
		node, c := newFakeNode(), signed(t, size)
		if err := node.open(t).Put(t.Context(), []chunk.Chunk{c}); err != nil {
			t.Fatal(err)
		}
		if node.count(route) != 1 || !bytes.Equal(node.chunks[c.Address], c.Data) {
			t.Errorf("a payload of %d bytes: %q", size, node.requests)
		}
	}
}

func TestInvalidChunksCostNoPostage(t *testing.T) {
	node := newFakeNode()
	for _, data := range [][]byte{nil, leaf(1).Data, signed(t, 10).Data, make([]byte, 4201), make([]byte, 4202)} {
		err := node.open(t).Put(t.Context(), []chunk.Chunk{{Address: leaf(0).Address, Data: data}})
		if !errors.Is(err, chunk.ErrInvalid) || node.count("POST") != 0 {
			t.Errorf("%d bytes: %v, after %q", len(data), err, node.requests)
		}
	}
}

func TestUploadsShareOneLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := newFakeNode()
		node.latency = time.Second
		s := node.open(t)
		var writers sync.WaitGroup
		for part := range slices.Chunk(leaves(600), 200) {
			writers.Go(func() {
				view, _ := s.WithBatch(testBatch)
				if err := view.Put(t.Context(), slices.Concat(part, part)); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		if node.mostAtOnce != maxUploads || node.count("POST") != 600 || node.count("GET /stamps") != 1 {
			t.Errorf("%d uploads, %d at once, and %d look-ups", node.count("POST"), node.mostAtOnce, node.count("GET"))
		}
	})
}

func TestOnlyFailedUploadsAreRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var posts atomic.Int32
		node := newFakeNode()
		node.fault = func(w http.ResponseWriter, r *http.Request) bool {
			if r.Method != http.MethodPost || posts.Add(1)%100 != 0 {
				return false
			}
			refuse(w, http.StatusInternalServerError, "chunk write error")
			return true
		}
		if err := node.open(t).Put(t.Context(), leaves(1000)); err != nil {
			t.Fatal(err)
		}
		if len(node.chunks) != 1000 || posts.Load() != 1010 {
			t.Errorf("%d chunks from %d uploads", len(node.chunks), posts.Load())
		}
	})
}

func TestLastingRefusalsEndThePutAtOnce(t *testing.T) {
	receipt := func(doc map[string]any) func(http.ResponseWriter, *http.Request) bool {
		return func(w http.ResponseWriter, _ *http.Request) bool { answer(w, doc); return true }
	}
	for _, c := range []struct {
		fault func(http.ResponseWriter, *http.Request) bool
		want  error
		says  string
	}{
		{refusing("POST", 402, ""), ErrBatchFull, "dilute"},
		{refusing("POST", 404, "batch with id not found"), ErrBatchUnknown, "GET /stamps"},
		{refusing("POST", 404, "Not Found"), nil, "check that the URL"},
		{refusing("POST", 422, ""), ErrBatchUnusable, "ten blocks"},
		{refusing("/stamps", 400, "batch not usable"), ErrBatchUnusable, "ten blocks"},
		{refusing("POST", 403, "read only"), nil, `403 Forbidden ("read only")`},
		{receipt(map[string]any{"reference": chunk.Address{1}}), nil, "alters uploads"},
		{receipt(nil), nil, "holds no address"},
		{receipt(map[string]any{"padding": strings.Repeat("x", maxNoticeSize)}), nil, "too long"},
	} {
		synctest.Test(t, func(t *testing.T) {
			node, start := newFakeNode(), time.Now()
			node.fault = c.fault
			err := node.open(t).Put(t.Context(), leaves(1000))
			if err == nil || !strings.Contains(err.Error(), c.says) || c.want != nil && !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v and %q", err, c.want, c.says)
			}
			if n := node.count("POST"); n > 2*maxUploads || time.Since(start) != 0 {
				t.Errorf("%q: went on for %d uploads and %v", c.says, n, time.Since(start))
			}
		})
	}
}

func TestVagueRefusalOfASingleOwnerChunk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, c := newFakeNode(), signed(t, 10)
		node.fault = refusing("/soc", http.StatusBadRequest, "chunk write error")
		if err := node.open(t).Put(t.Context(), []chunk.Chunk{c}); !errors.Is(err, errPushFailed) {
			t.Errorf("with room in the bucket: %v", err)
		}
		node.fault, node.capacity = nil, 1
		node.stamp(chunk.Address{c.Address[0], c.Address[1]})
		if err := node.open(t).Put(t.Context(), []chunk.Chunk{c}); !errors.Is(err, ErrBatchFull) {
			t.Errorf("with none: %v", err)
		}
	})
}

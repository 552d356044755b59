package bee

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/postage"
)

const testBatch = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

// A fakeNode models the routes of Bee that the store uses, with one batch. It
// is an http.RoundTripper, so that it works under synctest. The interop module
// runs the store against Bee's real handlers.
type fakeNode struct {
	capacity int  // of each bucket
	mutable  bool // full buckets wrap
	latency  time.Duration
	// fault, if set, sees each request first and reports whether it answered.
	fault func(http.ResponseWriter, *http.Request) bool
	// unplugged, if set, is what every connection fails with.
	unplugged error

	mu          sync.Mutex
	chunks      map[chunk.Address][]byte
	stamped     map[chunk.Address]bool
	used        map[int]int
	utilization int
	wraps       int
	requests    []string // method and path
	inFlight    int
	mostAtOnce  int
}

func newFakeNode() *fakeNode {
	return &fakeNode{
		capacity: 1 << 10,
		chunks:   make(map[chunk.Address][]byte),
		stamped:  make(map[chunk.Address]bool),
		used:     make(map[int]int),
	}
}

func (f *fakeNode) open(t *testing.T) *Store {
	t.Helper()
	s, err := Open("http://node.test", Options{Batch: testBatch, Transport: f})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// StartFakeNode serves a fakeNode on loopback, for the example.
func StartFakeNode() (url, batch string, stop func()) {
	f := newFakeNode()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.serve(w, r)
	}))
	return server.URL, testBatch, server.Close
}

// count returns the number of requests whose method and path contain part.
func (f *fakeNode) count(part string) (n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range f.requests {
		if strings.Contains(r, part) {
			n++
		}
	}
	return n
}

func (f *fakeNode) RoundTrip(r *http.Request) (*http.Response, error) {
	if f.unplugged != nil {
		return nil, f.unplugged
	}
	f.mu.Lock()
	f.requests = append(f.requests, r.Method+" "+r.URL.Path)
	f.inFlight++
	f.mostAtOnce = max(f.mostAtOnce, f.inFlight)
	f.mu.Unlock()

	time.Sleep(f.latency)
	w := httptest.NewRecorder()
	answered := f.fault != nil && f.fault(w, r)

	f.mu.Lock()
	defer f.mu.Unlock()
	f.inFlight--
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	if !answered {
		f.serve(w, r)
	}
	return w.Result(), nil
}

func (f *fakeNode) serve(w http.ResponseWriter, r *http.Request) {
	route := strings.Split(r.URL.Path, "/")[1:]
	switch {
	case r.Method == http.MethodPost:
		f.upload(w, r, route)
	case route[0] == "chunks":
		addr, _ := chunk.ParseAddress(route[1])
		if f.chunks[addr] == nil {
			refuse(w, http.StatusNotFound, "chunk not found")
			return
		}
		_, _ = w.Write(f.chunks[addr])
	case slices.Equal(route, []string{"stamps", testBatch}):
		answer(w, map[string]any{"immutableFlag": !f.mutable, "utilization": f.utilization})
	case slices.Equal(route, []string{"stamps", testBatch, "buckets"}):
		var buckets []map[string]int
		for id, used := range f.used {
			buckets = append(buckets, map[string]int{"bucketID": id, "collisions": used})
		}
		answer(w, map[string]any{"bucketDepth": 16, "bucketUpperBound": f.capacity, "buckets": buckets})
	default:
		refuse(w, http.StatusNotFound, "Not Found")
	}
}

func (f *fakeNode) upload(w http.ResponseWriter, r *http.Request, route []string) {
	if r.Header.Get("Swarm-Postage-Batch-Id") != testBatch {
		refuse(w, http.StatusNotFound, "batch with id not found")
		return
	}
	data, _ := io.ReadAll(r.Body)
	addr, err := chunk.Sum(data)
	if route[0] == "soc" {
		header, _ := hex.DecodeString(route[2] + r.URL.Query().Get("sig"))
		data = append(header, data...)
	}
	if route[0] == "soc" || err != nil {
		signed, _ := chunk.ParseSingleOwner(data)
		owner, _ := signed.Owner()
		addr = owner.Address(signed.ID)
	}
	switch {
	case f.stamp(addr):
		f.chunks[addr] = data
		answer(w, map[string]any{"reference": addr})
	case route[0] == "soc":
		refuse(w, http.StatusBadRequest, "chunk write error")
	default:
		refuse(w, http.StatusPaymentRequired, "batch is overissued")
	}
}

func (f *fakeNode) stamp(addr chunk.Address) bool {
	if f.stamped[addr] {
		return true
	}
	bucket := postage.Bucket(addr)
	if f.used[bucket] == f.capacity {
		if !f.mutable {
			return false
		}
		f.used[bucket] = 0
		f.wraps++
	}
	f.stamped[addr] = true
	f.used[bucket]++
	f.utilization = max(f.utilization, f.used[bucket])
	return true
}

func answer(w http.ResponseWriter, doc map[string]any) { _ = json.NewEncoder(w).Encode(doc) }

func refuse(w http.ResponseWriter, code int, message string) {
	w.WriteHeader(code)
	answer(w, map[string]any{"code": code, "message": message})
}

// refusing returns a fault that refuses every request whose method and path
// contain part.
func refusing(part string, code int, message string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.Contains(r.Method+" "+r.URL.Path, part) {
			return false
		}
		refuse(w, code, message)
		return true
	}
}

// leaf returns a chunk that differs for every i.
func leaf(i int) chunk.Chunk {
	data := binary.LittleEndian.AppendUint64([]byte{8, 0, 0, 0, 0, 0, 0, 0}, uint64(i))
	addr, _ := chunk.Sum(data)
	return chunk.Chunk{Address: addr, Data: data}
}

func leaves(n int) (chunks []chunk.Chunk) {
	for i := range n {
		chunks = append(chunks, leaf(i))
	}
	return chunks
}

// crowd returns four chunks of one bucket.
var crowd = sync.OnceValue(func() []chunk.Chunk {
	buckets := make(map[int][]chunk.Chunk)
	for i := 0; ; i++ {
		c := leaf(i)
		bucket := postage.Bucket(c.Address)
		if buckets[bucket] = append(buckets[bucket], c); len(buckets[bucket]) == 4 {
			return buckets[bucket]
		}
	}
})

// signed returns a single-owner chunk with a payload of the given size.
func signed(t *testing.T, size int) chunk.Chunk {
	t.Helper()
	wrapped := chunk.Chunk{Data: slices.Repeat([]byte{7}, chunk.SpanSize+size)}
	wrapped.Address, _ = chunk.Sum(wrapped.Data)
	s := chunk.Sign([32]byte{9}, [chunk.IDSize]byte{byte(size), byte(size >> 8)}, wrapped)
	owner, err := s.Owner()
	if err != nil {
		t.Fatal(err)
	}
	return chunk.Chunk{Address: owner.Address(s.ID), Data: s.Bytes()}
}

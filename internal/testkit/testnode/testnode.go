// Package testnode stands in for a Bee node on loopback, for tests of what uses a bee:
// store. Module interop has the tests with real nodes.
package testnode

import (
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

// A Node serves chunks, and remembers which batch paid for each.
type Node struct {
	// URL is where it listens, and Name is that of the store.
	URL, Name string
	// Chunks is what the network holds.
	Chunks *teststore.Store
	// Isolated makes it say that it has no peers.
	Isolated atomic.Bool

	server  *httptest.Server
	mu      sync.Mutex
	lasts   map[string]time.Duration
	stamped map[string]map[chunk.Address]bool
}

// Start returns a node that runs until the test ends.
func Start(tb testing.TB) *Node {
	n := &Node{Chunks: teststore.New(), lasts: make(map[string]time.Duration), stamped: make(map[string]map[chunk.Address]bool)}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /chunks/{address}", n.getChunk)
	routes.HandleFunc("POST /chunks", n.postChunk)
	routes.HandleFunc("POST /soc/{owner}/{id}", n.postChunk)
	routes.HandleFunc("GET /batches/{id}", n.getBatch)
	routes.HandleFunc("GET /topology", n.getTopology)
	routes.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { refuse(w, http.StatusNotFound, "Not Found") })
	n.server = httptest.NewServer(routes)
	tb.Cleanup(n.Stop)
	n.URL, n.Name = n.server.URL, "bee:"+n.server.URL
	return n
}

// Stop makes the node refuse connections.
func (n *Node) Stop() { n.server.Close() }

// BuyBatch returns the identifier of a new batch.
func (n *Node) BuyBatch(lasts time.Duration) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	id := chunk.Address{0xba, byte(len(n.stamped))}.String()
	n.lasts[id], n.stamped[id] = lasts, make(map[chunk.Address]bool)
	return id
}

// Expire ends a batch, and drops the chunks that no other has paid for.
func (n *Node) Expire(id string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.lasts, id)
	for addr := range n.stamped[id] {
		paid := false
		for other := range n.lasts {
			paid = paid || n.stamped[other][addr]
		}
		if !paid {
			n.Chunks.Delete(addr)
		}
	}
}

// Stamped returns the number of chunks that a batch has paid for.
func (n *Node) Stamped(id string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return len(n.stamped[id])
}

func (n *Node) getChunk(w http.ResponseWriter, r *http.Request) {
	addr, _ := chunk.ParseAddress(r.PathValue("address")) // the zero address is not found
	data := n.Chunks.Raw(addr)
	if data == nil {
		refuse(w, http.StatusNotFound, "chunk not found")
		return
	}
	w.Header().Set("Content-Type", "binary/octet-stream")
	_, _ = w.Write(data) // the client may be gone
}

func (n *Node) postChunk(w http.ResponseWriter, r *http.Request) {
	c, err := readChunk(r)
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	id := r.Header.Get("Swarm-Postage-Batch-Id")
	if _, ok := n.lasts[id]; !ok {
		refuse(w, http.StatusNotFound, "batch with id not found")
		return
	}
	if err := n.Chunks.Put(r.Context(), []chunk.Chunk{c}); err != nil {
		refuse(w, http.StatusInternalServerError, err.Error())
		return
	}
	n.stamped[id][c.Address] = true
	reply(w, http.StatusCreated, struct{ Reference chunk.Address }{c.Address})
}

// readChunk returns the chunk of either upload route.
func readChunk(r *http.Request) (c chunk.Chunk, err error) {
	signature, err := hex.DecodeString(r.PathValue("id") + r.URL.Query().Get("sig"))
	if err != nil {
		return c, err
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return c, err
	}
	if c.Data = slices.Concat(signature, body); len(signature) == 0 && len(body) <= chunk.MaxSize {
		c.Address, err = chunk.Sum(c.Data)
		return c, err
	}
	signed, err := chunk.ParseSingleOwner(c.Data)
	if err != nil {
		return c, err
	}
	owner, err := signed.Owner()
	c.Address = owner.Address(signed.ID)
	return c, err
}

func (n *Node) getBatch(w http.ResponseWriter, r *http.Request) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if lasts, ok := n.lasts[r.PathValue("id")]; ok {
		reply(w, http.StatusOK, struct{ BatchTTL int64 }{int64(lasts.Seconds())})
	} else {
		refuse(w, http.StatusNotFound, "batch not found")
	}
}

func (n *Node) getTopology(w http.ResponseWriter, _ *http.Request) {
	topology := struct{ Connected int }{20}
	if n.Isolated.Load() {
		topology.Connected = 0
	}
	reply(w, http.StatusOK, topology)
}

func refuse(w http.ResponseWriter, status int, message string) {
	reply(w, status, struct{ Message string }{message})
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client may be gone
}

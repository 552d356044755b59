package bee

import (
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"time"
)

const (
	// freshFor is how long what the node said of itself or of a batch is believed.
	freshFor = 30 * time.Second
	// hintTimeout is short because callers can do without a hint.
	hintTimeout = 3 * time.Second
)

// A hint is a JSON document that the node may or may not offer.
type hint[T any] struct {
	mu      sync.Mutex
	doc     T
	expires time.Time
	loading chan struct{} // closed when the request in flight ends
}

// get returns the document at route, or zeros if it cannot be had now. Callers
// share one request, and its outcome for a while.
func (h *hint[T]) get(ctx context.Context, n *node, route string) T {
	for ctx.Err() == nil {
		h.mu.Lock()
		doc, loading := h.doc, h.loading
		fresh := time.Now().Before(h.expires)
		if !fresh && loading == nil {
			h.loading = make(chan struct{})
		}
		h.mu.Unlock()

		switch {
		case fresh:
			return doc
		case loading == nil:
			h.load(ctx, n, route)
		default:
			select {
			case <-loading:
			case <-ctx.Done():
			}
		}
	}
	return *new(T)
}

func (h *hint[T]) load(ctx context.Context, n *node, route string) {
	brief, cancel := context.WithTimeout(ctx, min(hintTimeout, n.timeout))
	defer cancel()
	// Not through send: a hint must not queue behind slow reads.
	r, err := n.exchange(brief, http.MethodGet, request{route: route, maxReply: maxDocumentSize})
	var doc T
	if err != nil || json.Unmarshal(r.body, &doc) != nil {
		doc = *new(T)
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	if ctx.Err() == nil {
		h.doc, h.expires = doc, time.Now().Add(freshFor)
	}
	close(h.loading)
	h.loading = nil
}

package bee

import (
	"context"
	"encoding/json"
	"sync"
	"time"
)

const (
	// freshFor is how long what the node said of itself or of a batch is believed.
	freshFor = 30 * time.Second
	// hintTimeout is short because callers can do without a hint.
	hintTimeout = 5 * time.Second
)

// A hint is a JSON document that the node may or may not offer.
type hint[T any] struct {
	route string
	// lifetime is how long the document is believed. That the node refuses to give
	// it is believed for freshFor.
	lifetime time.Duration

	mu      sync.Mutex
	doc     T
	expires time.Time
	loading chan struct{} // closed when the request in flight ends
}

// get returns the document, or zeros if it cannot be had now. Callers
// share one request, and its outcome for a while.
func (h *hint[T]) get(ctx context.Context, n *node) T {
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
			h.load(ctx, n)
		default:
			select {
			case <-loading:
			case <-ctx.Done():
			}
		}
	}
	return *new(T)
}

func (h *hint[T]) load(ctx context.Context, n *node) {
	r, err := n.send(ctx, request{route: h.route, maxReply: maxDocumentSize, timeout: min(hintTimeout, n.requestTimeout())})
	lifetime := h.lifetime
	if code, _ := statusOf(err); code != 0 && !transient(err) {
		lifetime = freshFor
	}
	var doc T
	if err != nil || json.Unmarshal(r.body, &doc) != nil {
		doc = *new(T)
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	if ctx.Err() == nil {
		h.doc, h.expires = doc, time.Now().Add(lifetime)
	}
	close(h.loading)
	h.loading = nil
}

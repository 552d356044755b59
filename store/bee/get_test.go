package bee

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

func TestReadingNeedsOnlyChunksAndCachesNothing(t *testing.T) {
	node, c := newFakeNode(), leaf(0)
	node.chunks[c.Address] = c.Data
	node.fault = func(_ http.ResponseWriter, r *http.Request) bool {
		if !strings.HasPrefix(r.URL.Path, "/chunks/") || r.Header.Get("Swarm-Cache") != "false" {
			t.Errorf("asked for %s with %v", r.URL, r.Header)
		}
		return false
	}
	if _, err := store.GetChunk(t.Context(), node.open(t), c.Address); err != nil {
		t.Error(err)
	}
}

// Only an answer that is about the chunk may count against it.
func TestReadFailures(t *testing.T) {
	type fault = func(http.ResponseWriter, *http.Request) bool
	typed := func(contentType, text string) fault {
		return func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header().Set("Content-Type", contentType)
			_, _ = w.Write([]byte(text))
			return true
		}
	}
	body := func(text string) fault { return typed("binary/octet-stream", text) }
	withPeers := func(connected, status int, message string) fault {
		return func(w http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path == "/topology" {
				answer(w, map[string]any{"connected": connected})
			} else {
				refuse(w, status, message)
			}
			return true
		}
	}
	for name, c := range map[string]struct {
		fault    fault
		verdict  error // nil if the node could not be asked
		attempts int
	}{
		"404":                {nil, store.ErrNotFound, 1},
		"404 for the route":  {refusing("", 404, "Not Found"), nil, 1},
		"404 from a proxy":   {refusing("", 404, ""), nil, 1},
		"404 from Propolis":  {refusing("", 404, "get 00: chunk is corrupt"), store.ErrCorrupt, 1},
		"every peer asked":   {withPeers(4, 500, "read chunk failed"), store.ErrNotFound, 1},
		"no peers":           {withPeers(0, 500, "read chunk failed"), nil, maxAttempts},
		"404 with no peers":  {withPeers(0, 404, "chunk not found"), nil, 1},
		"500 with no hint":   {refusing("/chunks", 500, "read chunk failed"), nil, maxAttempts},
		"500 from a proxy":   {refusing("", 500, "oops"), nil, maxAttempts},
		"503":                {refusing("", 503, ""), nil, maxAttempts},
		"401":                {refusing("", 401, "\x1b[2J"), nil, 1},
		"a web page":         {typed("text/html", "<html>Please sign in</html>"), nil, 1},
		"a word":             {typed("text/plain", "OK"), nil, 1},
		"another API":        {typed("application/json", `{"status": "ok"}`), nil, 1},
		"a long document":    {typed("application/json", strings.Repeat(" ", 2*chunk.MaxSize)), nil, 1},
		"no body":            {body(""), nil, 1},
		"too short":          {body("1234567"), store.ErrCorrupt, 1},
		"too long":           {body(strings.Repeat("x", chunk.MaxSingleOwnerSize+1)), store.ErrCorrupt, 1},
		"some other content": {body(strings.Repeat("x", 100)), store.ErrCorrupt, 1},
		"a stall": {func(_ http.ResponseWriter, r *http.Request) bool {
			<-r.Context().Done()
			return true
		}, nil, maxStalls},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				node, start := newFakeNode(), time.Now()
				node.fault = c.fault
				_, err := store.GetChunk(t.Context(), node.open(t), leaf(0).Address)
				if err == nil || absent(err) != (c.verdict != nil) || c.verdict != nil && !errors.Is(err, c.verdict) {
					t.Fatalf("got %v, want %v", err, c.verdict)
				}
				// A set gives up on a member that times out, and on no other.
				if errors.Is(err, context.DeadlineExceeded) != (name == "a stall") || strings.Contains(err.Error(), "\x1b") {
					t.Errorf("%q is wrong about being a time-out, or would drive a terminal", err)
				}
				if n := node.count("/chunks"); n != c.attempts || time.Since(start) > 61*time.Second {
					t.Errorf("%d attempts in %v, want %d", n, time.Since(start), c.attempts)
				}
			})
		})
	}
}

func TestAChunkIsTakenWhateverItsContentType(t *testing.T) {
	node, c := newFakeNode(), leaf(0)
	node.fault = func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Content-Type", "text/plain")
		_, _ = w.Write(c.Data)
		return true
	}
	if _, err := store.GetChunk(t.Context(), node.open(t), c.Address); err != nil {
		t.Error(err)
	}
}

func TestRetryAfterIsHeededWithinBounds(t *testing.T) {
	for header, want := range map[string]time.Duration{"3": 3 * time.Second, "86400": maxRetryAfter} {
		synctest.Test(t, func(t *testing.T) {
			node, c, start := newFakeNode(), leaf(0), time.Now()
			node.chunks[c.Address] = c.Data
			node.fault = func(w http.ResponseWriter, _ *http.Request) bool {
				if node.count("/chunks") > 1 {
					return false
				}
				w.Header().Set("Retry-After", header)
				w.WriteHeader(http.StatusTooManyRequests)
				return true
			}
			if _, err := store.GetChunk(t.Context(), node.open(t), c.Address); err != nil || time.Since(start) != want {
				t.Errorf("Retry-After %s: %v after %v", header, err, time.Since(start))
			}
		})
	}
}

func TestCancellationEndsRequestsAndPauses(t *testing.T) {
	stall := func(_ http.ResponseWriter, r *http.Request) bool { <-r.Context().Done(); return true }
	for _, fault := range []func(http.ResponseWriter, *http.Request) bool{stall, refusing("", 503, "")} {
		synctest.Test(t, func(t *testing.T) {
			node, start := newFakeNode(), time.Now()
			node.fault = fault
			s := node.open(t)
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			putErr := make(chan error)
			go func() { putErr <- s.Put(ctx, leaves(300)) }()
			getErr := s.Get(ctx, make([]chunk.Address, 300), func([]store.Answer) {})
			for _, err := range []error{getErr, <-putErr} {
				if !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
					t.Errorf("%v after %v", err, time.Since(start))
				}
			}
		})
	}
}

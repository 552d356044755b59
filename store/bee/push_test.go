package bee

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// slowPushes makes each push of c take so long, whether or not the client waits. As
// Bee does, the node meanwhile acknowledges the same chunk at once.
func slowPushes(t *testing.T, node *fakeNode, c chunk.Chunk, took time.Duration, arrives bool) {
	var pushing atomic.Bool
	var pushes sync.WaitGroup
	t.Cleanup(pushes.Wait)
	node.fault = func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodPost {
			return false
		}
		if pushing.CompareAndSwap(false, true) {
			ended := make(chan struct{})
			pushes.Go(func() {
				defer close(ended)
				time.Sleep(took)
				node.mu.Lock()
				defer node.mu.Unlock()
				if pushing.Store(false); arrives {
					node.chunks[c.Address] = c.Data
				}
			})
			select {
			case <-ended:
			case <-r.Context().Done():
			}
			if !arrives {
				refuse(w, http.StatusInternalServerError, "done split failed")
				return true
			}
		}
		answer(w, map[string]any{"reference": c.Address})
		return true
	}
}

func TestPutSucceedsOnlyIfThePushArrives(t *testing.T) {
	for _, took := range []time.Duration{40 * time.Second, 150 * time.Second} {
		for _, arrives := range []bool{true, false} {
			synctest.Test(t, func(t *testing.T) {
				node, c := newFakeNode(), leaf(0)
				slowPushes(t, node, c, took, arrives)
				s := node.open(t)
				var writers sync.WaitGroup
				for range 2 {
					writers.Go(func() {
						err := s.Put(t.Context(), []chunk.Chunk{c})
						node.mu.Lock()
						defer node.mu.Unlock()
						if held := node.chunks[c.Address] != nil; (err == nil) != arrives || held != arrives {
							t.Errorf("a push of %v: held is %v, and Put returned %v", took, held, err)
						}
					})
				}
				writers.Wait()
			})
		}
	}
}

func TestACancelledPushIsNotTakenForDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, c := newFakeNode(), leaf(0)
		slowPushes(t, node, c, time.Minute, false)
		s := node.open(t)
		brief, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if s.Put(brief, []chunk.Chunk{c}) == nil || s.Put(t.Context(), []chunk.Chunk{c}) == nil {
			t.Error("Put succeeded, and the network lacks the chunk")
		}
	})
}

func TestChunksThatWereMissedAreFoundOnceTheyArePut(t *testing.T) {
	for count, wait := range map[int]time.Duration{3: 0, 4200: skipTime} {
		synctest.Test(t, func(t *testing.T) {
			node, addrs := stocked(count)
			s, start := node.open(t), time.Now()
			node.fault = func(w http.ResponseWriter, r *http.Request) bool {
				return time.Since(start) < time.Minute && refusing("GET /chunks", http.StatusNotFound, "chunk not found")(w, r)
			}
			if errs := failures(t, s, addrs, time.Second); len(errs) != count {
				t.Fatalf("%d misses before the put", len(errs))
			}
			wantPut(t, s, leaves(count), nil)
			if errs := failures(t, s, addrs, time.Second); len(errs) > 0 || time.Since(start) != wait {
				t.Errorf("%d of %d chunks failed, after %v", len(errs), count, time.Since(start))
			}

			time.Sleep(skipTime)
			delete(node.chunks, addrs[0])
			if _, err := store.GetChunk(t.Context(), s, addrs[0]); !errors.Is(err, store.ErrNotFound) {
				t.Errorf("an old receipt hides a loss: %v", err)
			}
		})
	}
}

func TestANodeWithNoPeersTakesNoUpload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := newFakeNode()
		s, overlay := node.open(t), chunk.Address{1}
		var peers, afterAnUpload atomic.Int32
		node.fault = func(w http.ResponseWriter, r *http.Request) bool {
			if r.Method == http.MethodPost {
				peers.Store(afterAnUpload.Load())
				time.Sleep(2 * time.Second)
			}
			if r.URL.Path == "/topology" {
				answer(w, map[string]any{"baseAddr": overlay, "connected": peers.Load()})
			}
			return r.URL.Path == "/topology"
		}
		wantPut(t, s, leaves(1), ErrNoPeers)
		if node.count("POST") != 0 {
			t.Error("postage was spent")
		}
		for _, step := range []struct {
			before, after int32
			want          error
		}{{3, 0, ErrNoPeers}, {3, 3, nil}} {
			time.Sleep(time.Second)
			peers.Store(step.before)
			afterAnUpload.Store(step.after)
			wantPut(t, s, leaves(1), step.want)
		}

		overlay = chunk.Address{} // a Propolis gateway
		peers.Store(0)
		afterAnUpload.Store(0)
		wantPut(t, node.open(t), leaves(1), nil)
	})
}

func TestExpiry(t *testing.T) {
	type fault = func(http.ResponseWriter, *http.Request) bool
	lasts := func(route string, seconds int64) fault {
		return func(w http.ResponseWriter, r *http.Request) bool {
			if !strings.HasPrefix(r.URL.Path, route) {
				return false
			}
			answer(w, map[string]any{"batchTTL": seconds})
			return true
		}
	}
	expired := refusing("/batches", http.StatusNotFound, "batch not found")
	for name, c := range map[string]struct {
		fault fault
		left  time.Duration // 0 if unknown
		err   error
	}{
		"on the chain":     {lasts("/batches", 3600), time.Hour, nil},
		"among the stamps": {lasts("/stamps", 60), time.Minute, nil},
		"for ever":         {lasts("/batches", 1<<62), time.Duration(1<<63 - 1).Truncate(time.Second), nil},
		"free storage":     {lasts("/batches", -1), 0, nil},
		"hidden":           {nil, 0, nil},
		"expired":          {expired, 0, ErrBatchExpired},
	} {
		synctest.Test(t, func(t *testing.T) {
			node := newFakeNode()
			node.fault = c.fault
			when, err := node.open(t).Expiry(t.Context())
			if !errors.Is(err, c.err) || when.IsZero() != (c.left == 0) || (c.left > 0 && !when.Equal(time.Now().Add(c.left))) {
				t.Errorf("%s: %v, %v", name, when, err)
			}
		})
	}

	node := newFakeNode()
	node.fault = expired
	s, _ := node.open(t).WithBatch(strings.Repeat("ab", 32))
	for _, want := range []error{ErrBatchExpired, ErrBatchUnusable, ErrBatchUnknown} {
		wantPut(t, s, leaves(1), want)
	}
}

package bee

import (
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

// stocked returns a node that holds n chunks, and their addresses.
func stocked(n int) (node *fakeNode, addrs []chunk.Address) {
	node = newFakeNode()
	for _, c := range leaves(n) {
		node.chunks[c.Address], addrs = c.Data, append(addrs, c.Address)
	}
	return node, addrs
}

// failures reads addrs with a timeout for each, and returns the errors.
func failures(t *testing.T, s *Store, addrs []chunk.Address, timeout time.Duration) (errs []error) {
	t.Helper()
	answered := 0
	err := s.GetPaced(t.Context(), addrs, store.Pace{Timeout: timeout}, func(answers []store.Answer) {
		for _, a := range answers {
			if answered++; a.Err != nil {
				errs = append(errs, a.Err)
			}
		}
	})
	if err != nil || answered != len(addrs) {
		t.Fatalf("%d answers for %d addresses: %v", answered, len(addrs), err)
	}
	return errs
}

// throttled returns a fault that lets one request through in each interval.
func throttled(interval time.Duration) func(http.ResponseWriter, *http.Request) bool {
	var mu sync.Mutex
	next := time.Now()
	return func(http.ResponseWriter, *http.Request) bool {
		mu.Lock()
		if next = next.Add(interval); time.Until(next) < interval {
			next = time.Now().Add(interval)
		}
		wait := time.Until(next)
		mu.Unlock()
		time.Sleep(wait)
		return false
	}
}

func TestASlowNodeIsNotSwamped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(1000)
		node.fault = throttled(time.Second / 4) // 128 at once would wait 32 seconds
		start := time.Now()
		if errs := failures(t, node.open(t), addrs, 30*time.Second); len(errs) > 0 {
			t.Errorf("%d chunks failed: %v", len(errs), errs[0])
		}
		if took := time.Since(start); took > 260*time.Second || node.count("/chunks") != 1000 {
			t.Errorf("%d requests in %v, where the node needs 250 s", node.count("/chunks"), took)
		}
	})
}

func TestAFastFarNodeIsKeptBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(3000)
		node.latency = 600 * time.Millisecond
		if errs := failures(t, node.open(t), addrs, time.Second); len(errs) > 0 || node.mostAtOnce != maxReads {
			t.Errorf("%d at once, and %d chunks failed", node.mostAtOnce, len(errs))
		}
	})
}

func TestTheWindowNarrowsWhenTheNodeSlowsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(1500)
		s := node.open(t)
		node.latency = 10 * time.Millisecond
		failures(t, s, addrs, time.Minute)
		wide := s.node.reads.limit
		node.fault = throttled(time.Second / 25)
		if errs := failures(t, s, addrs, time.Minute); len(errs) > 0 || wide != maxReads || s.node.reads.limit > 2*firstWindow {
			t.Errorf("from %d to %d at once, and %d chunks failed", wide, s.node.reads.limit, len(errs))
		}
	})
}

func TestRequestsForASilentPeerHoldNoOthersUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(400)
		node.latency = 100 * time.Millisecond
		var silent atomic.Int32
		node.fault = func(_ http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path[len("/chunks/")] >= '8' {
				silent.Add(1)
				<-r.Context().Done()
			}
			return false
		}
		start := time.Now()
		errs := failures(t, node.open(t), addrs, 30*time.Second)
		if took := time.Since(start); len(errs) != int(silent.Load()) || took > 50*time.Second {
			t.Errorf("%d chunks failed for %d silent ones, in %v", len(errs), silent.Load(), took)
		}
	})
}

func TestANodeThatAnswersNothingFailsTheQueueToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(500)
		node.fault = func(_ http.ResponseWriter, r *http.Request) bool { <-r.Context().Done(); return true }
		start := time.Now()
		errs := failures(t, node.open(t), addrs, time.Second)
		if len(errs) != len(addrs) || !errors.Is(errs[len(errs)-1], errStalled) || time.Since(start) > 2*time.Second {
			t.Errorf("%d chunks failed in %v", len(errs), time.Since(start))
		}
	})
}

func TestTheCallersTimeoutMayExceedTheDefault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(1)
		node.latency = defaultTimeout + 3*time.Second
		if errs := failures(t, node.open(t), addrs, 2*time.Minute); len(errs) > 0 {
			t.Error(errs)
		}
	})
}

func TestAStoppedNodeCostsThePausesOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, addrs := stocked(100)
		s, start := node.open(t), time.Now()
		node.unplugged = errors.New("connection refused")
		for _, addr := range addrs {
			if errs := failures(t, s, []chunk.Address{addr}, time.Minute); len(errs) != 1 || !strings.Contains(errs[0].Error(), "refused") {
				t.Fatal(errs)
			}
		}
		node.unplugged = nil
		if errs := failures(t, s, addrs, time.Minute); len(errs) > 0 || time.Since(start) > 10*time.Second {
			t.Errorf("after %v, with the node back: %v", time.Since(start), errs)
		}
	})
}

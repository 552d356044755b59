package bee

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// smallBatches runs test with an immutable and a mutable batch of two slots a
// bucket, and fails if a bucket has wrapped by the end.
func smallBatches(t *testing.T, test func(*testing.T, *fakeNode)) {
	for _, mutable := range []bool{false, true} {
		t.Run(fmt.Sprint("mutable=", mutable), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				node := newFakeNode()
				node.capacity, node.mutable, node.latency = 2, mutable, 10*time.Millisecond
				test(t, node)
				if node.wraps != 0 {
					t.Error("a bucket overflowed")
				}
			})
		})
	}
}

func wantPut(t *testing.T, s *Store, chunks []chunk.Chunk, want error) {
	t.Helper()
	if err := s.Put(t.Context(), chunks); !errors.Is(err, want) {
		t.Fatalf("put: got %v, want %v", err, want)
	}
}

func fit(t *testing.T, s *Store, chunks []chunk.Chunk) error {
	return s.Fit(t.Context(), func(dry store.Store) error { return dry.Put(t.Context(), chunks) })
}

func TestRacingViewsFillABucketExactly(t *testing.T) {
	smallBatches(t, func(t *testing.T, node *fakeNode) {
		s := node.open(t)
		var writers sync.WaitGroup
		for _, c := range crowd() {
			writers.Go(func() {
				view, _ := s.WithBatch(testBatch)
				if err := view.Put(t.Context(), []chunk.Chunk{c}); err != nil && !errors.Is(err, ErrBatchFull) {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		if len(node.chunks) != 2 {
			t.Errorf("%d chunks in two slots", len(node.chunks))
		}
	})
}

func TestRepeatsTakeNoSlot(t *testing.T) {
	smallBatches(t, func(t *testing.T, node *fakeNode) {
		s := node.open(t)
		for range 5 {
			wantPut(t, s, crowd()[:1], nil)
		}
		for range 5 {
			wantPut(t, s, crowd()[:2], nil)
			wantPut(t, node.open(t), crowd()[:2], nil)
		}
		wantPut(t, s, crowd()[2:3], ErrBatchFull)
	})
}

func TestALongLivedStoreFollowsTheNode(t *testing.T) {
	smallBatches(t, func(t *testing.T, node *fakeNode) {
		s := node.open(t)
		wantPut(t, s, crowd()[:1], nil)
		wantPut(t, node.open(t), crowd()[1:2], nil)
		time.Sleep(freshFor)
		wantPut(t, s, crowd()[2:3], ErrBatchFull)

		node.capacity = 4 // diluted
		time.Sleep(freshFor)
		wantPut(t, s, crowd(), nil)
	})
}

func TestLedgersStayFew(t *testing.T) {
	s := newFakeNode().open(t)
	busy := s.ledgers.open(testBatch)
	for i := range 10 * maxLedgers {
		view, _ := s.WithBatch(leaf(i).Address.String())
		wantPut(t, view, leaves(1), ErrBatchUnknown)
	}
	if n := len(s.ledgers.byBatch); n > maxLedgers || s.ledgers.open(testBatch) != busy {
		t.Errorf("%d ledgers, or one in use was dropped", n)
	}
}

func TestAWrappedBatchIsRefused(t *testing.T) {
	node := newFakeNode()
	node.capacity, node.mutable = 2, true
	for _, c := range crowd()[:3] {
		node.stamp(c.Address)
	}
	wantPut(t, node.open(t), crowd()[3:], errWrapped)
	if err := fit(t, node.open(t), crowd()[3:]); !errors.Is(err, ErrBatchFull) {
		t.Error(err)
	}
}

func TestFit(t *testing.T) {
	smallBatches(t, func(t *testing.T, node *fakeNode) {
		s, c := node.open(t), crowd()
		check := func(when string, chunks []chunk.Chunk, refusal string) {
			t.Helper()
			uploads := node.count("POST")
			err := fit(t, s, chunks)
			if refusal == "" && err != nil || refusal != "" && (!errors.Is(err, ErrBatchFull) || !strings.Contains(err.Error(), refusal)) {
				t.Errorf("%s: got %v, want %q", when, err, refusal)
			}
			if node.count("POST") != uploads {
				t.Errorf("%s: Fit uploaded", when)
			}
		}
		check("an exact fit", []chunk.Chunk{c[0], c[1], c[0]}, "")
		check("too many for an empty batch", c[:3], "buy a batch of depth 18")
		if node.count("/chunks") != 0 {
			t.Error("asked for chunks where the counts settle it")
		}
		wantPut(t, s, c[:1], nil)
		check("resumed", c[:2], "")
		check("too many for the rest", c[1:3], "dilute it to depth 18, or buy a batch of depth 17")
		wantPut(t, s, c[:2], nil)
		check("repeated", c[:2], "")
		check("half repeated", c[1:3], map[bool]string{false: "overflow 1 of them", true: "buy a new batch"}[node.mutable])

		// As with encryption, the second dry run has other addresses.
		runs := [][]chunk.Chunk{c[2:3], nil}
		err := s.Fit(t.Context(), func(dry store.Store) error {
			defer func() { runs = runs[1:] }()
			return dry.Put(t.Context(), runs[0])
		})
		if !errors.Is(err, ErrBatchFull) {
			t.Errorf("addresses that change: %v", err)
		}

		node.fault = refusing("GET /chunks", http.StatusServiceUnavailable, "")
		if err := fit(t, s, c[:2]); err == nil || errors.Is(err, ErrBatchFull) {
			t.Errorf("with a node that cannot be asked: %v", err)
		}
	})
}

func TestHiddenPostageRoutesAreNoObstacle(t *testing.T) {
	faults := []func(http.ResponseWriter, *http.Request) bool{
		func(w http.ResponseWriter, r *http.Request) bool {
			if r.Method == http.MethodGet {
				_, _ = w.Write([]byte("<html>Welcome</html>"))
			}
			return r.Method == http.MethodGet
		},
		refusing("/buckets", http.StatusNotFound, ""),
	}
	for _, code := range []int{400, 401, 403, 404, 405, 501} {
		faults = append(faults, refusing("/stamps", code, ""))
	}
	for _, fault := range faults {
		node := newFakeNode()
		node.mutable, node.fault = true, fault
		s := node.open(t)
		if err := s.Fit(t.Context(), func(store.Store) error { return errors.New("a needless dry run") }); err != nil {
			t.Error(err)
		}
		wantPut(t, s, leaves(3), nil)
	}
}

func TestNoUploadWhileTheCountsCannotBeRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node := newFakeNode()
		node.fault = refusing("/stamps", http.StatusServiceUnavailable, "syncing in progress")
		s := node.open(t)
		if err := s.Put(t.Context(), leaves(3)); err == nil || node.count("POST") != 0 {
			t.Errorf("%v, after %d uploads", err, node.count("POST"))
		}
		node.fault = nil
		wantPut(t, s, leaves(3), nil)
	})
}

func FuzzPostageDocuments(f *testing.F) {
	f.Add(`{"bucketDepth":16,"bucketUpperBound":2,"utilization":2,"buckets":[{"bucketID":65535,"collisions":9}]}`)
	f.Add(`{"bucketDepth":16,"bucketUpperBound":4294967295,"buckets":[{"bucketID":65536}]}`)
	f.Fuzz(func(t *testing.T, doc string) {
		node := newFakeNode()
		node.fault = func(w http.ResponseWriter, r *http.Request) bool {
			postage := strings.HasPrefix(r.URL.Path, "/stamps")
			if postage {
				_, _ = w.Write([]byte(doc))
			}
			return postage
		}
		s := node.open(t)
		for _, err := range []error{fit(t, s, leaves(2)), s.Put(t.Context(), leaves(2))} {
			if err != nil && !errors.Is(err, ErrBatchFull) {
				t.Error(err)
			}
		}
	})
}

func TestAnOverflowIsNoticedHoweverItIsHidden(t *testing.T) {
	for name, hide := range map[string]func(*fakeNode){
		"another bucket is just full": func(node *fakeNode) { node.stamp(chunk.Address{0, 0, 1}); node.stamp(chunk.Address{0, 0, 2}) },
		"the batch was diluted":       func(node *fakeNode) { node.capacity = 4 },
	} {
		node := newFakeNode()
		node.capacity, node.mutable = 2, true
		for _, c := range crowd()[:3] {
			node.stamp(c.Address)
		}
		hide(node)
		for _, err := range []error{fit(t, node.open(t), crowd()[3:]), node.open(t).Put(t.Context(), crowd()[3:])} {
			if !errors.Is(err, ErrBatchFull) || strings.Contains(err.Error(), "dilute") || node.count("POST") != 0 {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestRenewingLeavesNoChunkUnderItsOldBatch(t *testing.T) {
	smallBatches(t, func(t *testing.T, node *fakeNode) {
		s, old := node.open(t), crowd()[2]
		node.chunks[old.Address] = old.Data
		wantPut(t, s.Renewing(), crowd()[:2], nil)
		wantPut(t, s.Renewing(), []chunk.Chunk{old}, ErrBatchFull)
	})
}

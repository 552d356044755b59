package interop

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/postage"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/memory"
)

// crowding returns a file whose last three leaves fall in one bucket. So it
// overflows a batch of depth 17, and fits one of depth 18.
func crowding() []byte {
	buckets := make(map[int][]byte)
	for i := uint64(0); ; i++ {
		c := make([]byte, chunk.MaxSize)
		binary.LittleEndian.PutUint64(c, leaf)
		binary.LittleEndian.PutUint64(c[chunk.SpanSize:], i)
		addr, _ := chunk.Sum(c)
		bucket := postage.Bucket(addr)
		if buckets[bucket] = append(buckets[bucket], c[chunk.SpanSize:]...); len(buckets[bucket]) == 3*leaf {
			return append(noise(150*leaf), buckets[bucket]...)
		}
	}
}

func putting(t *testing.T, data []byte) func(store.Store) error {
	return func(st store.Store) error {
		_, err := propolis.Put(t.Context(), st, bytes.NewReader(data))
		return err
	}
}

func bothKindsOfBatch(t *testing.T, depth uint8, test func(*testing.T, *beenode.Node, *bee.Store)) {
	for _, immutable := range []bool{true, false} {
		t.Run(fmt.Sprint("immutable=", immutable), func(t *testing.T) {
			t.Parallel()
			node := beenode.Start(t)
			test(t, node, openBee(t, node.URL, bee.Options{Batch: node.BuyBatch(depth, immutable)}))
		})
	}
}

func fullestBucket(st *memory.Store) int64 {
	var tally postage.Tally
	for _, addr := range st.Addresses() {
		tally.Add(addr)
	}
	return slices.Max(tally.Counts())
}

func TestAFileThatWouldOverflowABucketIsRefusedBeforeAnyUpload(t *testing.T) {
	put := putting(t, crowding())
	bothKindsOfBatch(t, 17, func(t *testing.T, node *beenode.Node, st *bee.Store) {
		if err := st.Fit(t.Context(), put); !errors.Is(err, bee.ErrBatchFull) || !strings.Contains(err.Error(), "depth 18") {
			t.Errorf("got %v", err)
		}
		if n := len(node.Chunks.Store.Addresses()); n > 0 {
			t.Errorf("%d chunks were uploaded", n)
		}
	})
}

func TestAStreamStopsBeforeABucketOverflows(t *testing.T) {
	put := putting(t, crowding())
	bothKindsOfBatch(t, 17, func(t *testing.T, node *beenode.Node, st *bee.Store) {
		if err := put(st); !errors.Is(err, bee.ErrBatchFull) {
			t.Errorf("got %v", err)
		}
		if n := fullestBucket(node.Chunks.Store); n != 2 {
			t.Errorf("the fullest bucket took %d chunks, and has room for 2", n)
		}
	})
}

func TestAFileFitsTheDepthThatWeNameAndCanBePutAgain(t *testing.T) {
	put := putting(t, crowding())
	bothKindsOfBatch(t, 18, func(t *testing.T, _ *beenode.Node, st *bee.Store) {
		for attempt := range 2 {
			if err := errors.Join(st.Fit(t.Context(), put), put(st)); err != nil {
				t.Fatalf("put %d: %v", attempt+1, err)
			}
		}
	})
}

func TestUnknownAndExpiredBatchesAreExplained(t *testing.T) {
	node := beenode.Start(t)
	expired := node.BuyBatch(20, true)
	node.ExpireBatch(expired)
	for batch, want := range map[string]error{strings.Repeat("7", 64): bee.ErrBatchUnknown, expired: bee.ErrBatchUnusable} {
		if err := putting(t, noise(leaf))(openBee(t, node.URL, bee.Options{Batch: batch})); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

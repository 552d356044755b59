package storetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/store"
)

func testRoundTrip(t *testing.T, st store.Store) {
	chunks := append(leaves("round trip", 150),
		leaf(nil), leaf([]byte{1}), leaf(make([]byte, chunk.PayloadSize)), leaf([]byte("zeros follow\x00\x00\x00")))
	put(t, st, chunks...)
	expect(t, st, chunks...)
	flush(t, st)
	slices.Reverse(chunks)
	expect(t, st, append(chunks, chunks[0])...) // one address twice
}

func testMissing(t *testing.T, st store.Store) {
	chunks := leaves("missing", 6)
	if a := get(t, st, addresses(chunks[:1]))[0]; !errors.Is(a.Err, store.ErrNotFound) {
		t.Errorf("an empty store answers %v, not ErrNotFound", a.Err)
	}
	put(t, st, chunks[0], chunks[2], chunks[4])
	flush(t, st)
	for i, a := range get(t, st, addresses(chunks)) {
		if held := i%2 == 0; (a.Err == nil) != held || (!held && !errors.Is(a.Err, store.ErrNotFound)) {
			t.Errorf("chunk %d, held %t: %v", i, held, a.Err)
		}
	}
}

func testNothing(t *testing.T, st store.Store) {
	put(t, st)
	flush(t, st)
	if err := st.Get(t.Context(), nil, func([]store.Answer) {}); err != nil {
		t.Errorf("Get of no addresses: %v", err)
	}
}

func testSingleOwner(t *testing.T, st store.Store) {
	wrapped := leaf([]byte("hello"))
	// Short enough to pass for a content-addressed chunk, going by length.
	id := [chunk.IDSize]byte{7}
	short := chunk.Sign([32]byte{31: 2}, id, wrapped)
	owner, err := short.Owner()
	if err != nil {
		t.Fatal(err)
	}
	chunks := []chunk.Chunk{{Address: owner.Address(id), Data: short.Bytes()}}
	for _, site := range replica.Sites(wrapped.Address, 2) {
		chunks = append(chunks, site.Wrap(wrapped))
	}
	put(t, st, chunks...)
	flush(t, st)
	expect(t, st, chunks...)
}

func testPutTwice(t *testing.T, st store.Store) {
	chunks := leaves("twice", 5)
	put(t, st, append(chunks, chunks...)...)
	put(t, st, chunks...)
	flush(t, st)
	put(t, st, chunks...)
	flush(t, st)
	expect(t, st, chunks...)
}

func testPutKeepsNoSlices(t *testing.T, st store.Store) {
	chunks := leaves("slices", 3)
	put(t, st, chunks...)
	for i := range chunks {
		clear(chunks[i].Data)
		chunks[i] = chunk.Chunk{}
	}
	flush(t, st)
	expect(t, st, leaves("slices", 3)...)
}

func testPutRefusesBadLengths(t *testing.T, st store.Store) {
	for _, size := range []int{0, chunk.SpanSize - 1, chunk.MaxSingleOwnerSize + 1} {
		bad := chunk.Chunk{Address: chunk.Address{1}, Data: bytes.Repeat([]byte{1}, size)}
		if err := st.Put(t.Context(), []chunk.Chunk{bad}); err == nil {
			t.Errorf("Put took a chunk of %d bytes", size)
		}
	}
	chunks := leaves("after refusal", 1)
	put(t, st, chunks...)
	flush(t, st)
	expect(t, st, chunks...)
}

func testRejection(t *testing.T, st store.Store) {
	chunks := leaves("rejected", 3)
	put(t, st, chunks...)
	flush(t, st)
	const tooMany = 1000
	offers := 0
	_ = st.Get(t.Context(), addresses(chunks), func(answers []store.Answer) {
		for i := range answers {
			if offers++; offers < tooMany {
				answers[i].Err = store.ErrCorrupt
			}
		}
	})
	if offers >= tooMany {
		t.Error("Get offers rejected copies again and again")
	}
	expect(t, st, chunks...)
}

func testCancelled(t *testing.T, st store.Store) {
	chunks := leaves("cancelled", 20)
	put(t, st, chunks...)
	flush(t, st)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err := st.Get(ctx, addresses(chunks), func(answers []store.Answer) {
		for _, a := range answers {
			if errors.Is(a.Err, store.ErrNotFound) {
				t.Error("a cancelled Get calls a held chunk missing")
			}
		}
	})
	if err != nil && !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled Get returns %v", err)
	}
	expect(t, st, chunks...)
}

func testConcurrent(t *testing.T, st store.Store) {
	shared := leaves("shared", 8)
	var writers sync.WaitGroup
	for w := range 6 {
		writers.Go(func() {
			for round := range 3 {
				chunks := append(leaves(fmt.Sprint(w, "/", round, "/"), 8), shared...)
				put(t, st, chunks...)
				expect(t, st, chunks...)
				flush(t, st)
				expect(t, st, chunks...)
			}
		})
	}
	writers.Wait()
}

// optional returns st as a T, or skips the test.
func optional[T any](t *testing.T, st store.Store) T {
	t.Helper()
	implementation, ok := st.(T)
	if !ok {
		t.Skip("the store lacks this optional interface")
	}
	return implementation
}

func testProber(t *testing.T, st store.Store) {
	prober := optional[store.Prober](t, st)
	chunks := leaves("prober", 3)
	put(t, st, chunks[0])
	flush(t, st)
	put(t, st, chunks[2])
	held, err := prober.Has(t.Context(), addresses(chunks))
	if want := []bool{true, false, true}; err != nil || !slices.Equal(held, want) {
		t.Errorf("Has gives %v, %v; want %v", held, err, want)
	}
}

func testLabeler(t *testing.T, st store.Store) {
	labeler := optional[store.Labeler](t, st)
	if label, err := labeler.Label(t.Context()); label != nil || err != nil {
		t.Errorf("a new store's label is %q, %v", label, err)
	}
	for _, want := range [][]byte{bytes.Repeat([]byte("x"), store.MaxLabelSize), []byte("second")} {
		if err := labeler.SetLabel(t.Context(), want); err != nil {
			t.Fatalf("SetLabel: %v", err)
		}
		if label, err := labeler.Label(t.Context()); err != nil || !bytes.Equal(label, want) {
			t.Errorf("Label gives %d bytes, %v; want the %d set", len(label), err, len(want))
		}
	}
}

func testIndexer(t *testing.T, st store.Store) {
	indexer := optional[store.Indexer](t, st)
	chunks := leaves("indexer", 10)
	put(t, st, chunks...)
	flush(t, st)
	if faults, err := indexer.CheckIndex(t.Context()); len(faults) > 0 || err != nil {
		t.Errorf("CheckIndex of a sound store gives %q, %v", faults, err)
	}
	if err := indexer.RepairIndex(t.Context()); err != nil {
		t.Errorf("RepairIndex: %v", err)
	}
	expect(t, st, chunks...)
}

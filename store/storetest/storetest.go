// Package storetest checks an implementation of [store.Store] against the
// contract, and against each optional interface that it has.
package storetest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/store"
)

// Run runs the suite. It calls open for an empty store in each subtest; open
// arranges any clean-up.
//
// It puts only valid chunks, so a store may verify them, and it allows a chunk
// to come back with more or fewer trailing zeros.
func Run(t *testing.T, open func(t *testing.T) store.Store) {
	for _, test := range []struct {
		name string
		run  func(*testing.T, store.Store)
	}{
		{"RoundTrip", testRoundTrip},
		{"Missing", testMissing},
		{"Nothing", testNothing},
		{"SingleOwner", testSingleOwner},
		{"PutTwice", testPutTwice},
		{"PutKeepsNoSlices", testPutKeepsNoSlices},
		{"PutRefusesBadLengths", testPutRefusesBadLengths},
		{"Rejection", testRejection},
		{"Cancelled", testCancelled},
		{"Concurrent", testConcurrent},
		{"Prober", testProber},
		{"Scatterer", testScatterer},
		{"Labeler", testLabeler},
		{"Indexer", testIndexer},
		{"Scanner", testScanner},
		{"Notebook", testNotebook},
		{"NotebookRefusals", testNotebookRefusals},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, open(t)) })
	}
}

// leaf returns the content-addressed chunk with the given payload.
func leaf(payload []byte) chunk.Chunk {
	c := chunk.Chunk{Data: append(binary.LittleEndian.AppendUint64(nil, uint64(len(payload))), payload...)}
	c.Address, _ = chunk.Sum(c.Data) // the callers' payloads are short enough
	return c
}

// leaves returns n distinct chunks of assorted lengths.
func leaves(seed string, n int) []chunk.Chunk {
	chunks := make([]chunk.Chunk, n)
	for i := range chunks {
		chunks[i] = leaf(testgen.Stream(fmt.Sprint(seed, i), max(16, chunk.PayloadSize-i%4*1300)))
	}
	return chunks
}

func addresses(chunks []chunk.Chunk) []chunk.Address {
	addrs := make([]chunk.Address, len(chunks))
	for i, c := range chunks {
		addrs[i] = c.Address
	}
	return addrs
}

// get returns the answer that stands for each address.
func get(t *testing.T, st store.Store, addrs []chunk.Address) []store.Answer {
	t.Helper()
	last := make([]store.Answer, len(addrs))
	var receiving sync.Mutex
	err := st.Get(t.Context(), addrs, func(answers []store.Answer) {
		if !receiving.TryLock() {
			t.Error("calls of the receiver overlap")
			return
		}
		defer receiving.Unlock()
		for _, a := range answers {
			if a.Index < 0 || a.Index >= len(addrs) {
				t.Errorf("answer for index %d of %d", a.Index, len(addrs))
				continue
			}
			a.Data = bytes.Clone(a.Data)
			last[a.Index] = a
		}
	})
	receiving.Lock() // a call after Get has returned now fails the test
	for i := range last {
		if last[i].Data == nil && last[i].Err == nil {
			last[i].Err = cmp.Or(err, errors.New("no answer"))
		}
	}
	return last
}

func put(t *testing.T, st store.Store, chunks ...chunk.Chunk) {
	t.Helper()
	if err := st.Put(t.Context(), chunks); err != nil {
		t.Errorf("Put: %v", err)
	}
}

func flush(t *testing.T, st store.Store) {
	t.Helper()
	if err := st.Flush(t.Context()); err != nil {
		t.Errorf("Flush: %v", err)
	}
}

func expect(t *testing.T, st store.Store, chunks ...chunk.Chunk) {
	t.Helper()
	for i, a := range get(t, st, addresses(chunks)) {
		switch c := chunks[i]; {
		case a.Err != nil:
			t.Errorf("Get %s: %v", c.Address, a.Err)
		case len(a.Data) < chunk.SpanSize || !bytes.Equal(bytes.TrimRight(a.Data, "\x00"), bytes.TrimRight(c.Data, "\x00")):
			t.Errorf("Get %s: %d bytes that are not the %d put", c.Address, len(a.Data), len(c.Data))
		}
	}
}

package storetest

import (
	"bytes"
	"errors"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

func testScanner(t *testing.T, st store.Store) {
	scanner := optional[store.Scanner](t, st)
	stop := errors.New("stop")
	if err := scanner.Scan(t.Context(), func(chunk.Chunk) error { return stop }); err != nil {
		t.Errorf("Scan of an empty store: %v", err)
	}
	chunks := leaves("scanner", 40)
	put(t, st, chunks...)
	flush(t, st)
	found := make(map[chunk.Address][]byte)
	err := scanner.Scan(t.Context(), func(c chunk.Chunk) error {
		found[c.Address] = bytes.Clone(bytes.TrimRight(c.Data, "\x00"))
		return nil
	})
	if err != nil || len(found) != len(chunks) {
		t.Errorf("Scan finds %d chunks of %d (%v)", len(found), len(chunks), err)
	}
	for _, c := range chunks {
		if !bytes.Equal(found[c.Address], bytes.TrimRight(c.Data, "\x00")) {
			t.Errorf("Scan does not give the bytes of %s", c.Address)
		}
	}
	if err := scanner.Scan(t.Context(), func(chunk.Chunk) error { return stop }); !errors.Is(err, stop) {
		t.Errorf("Scan gives %v in place of its visitor's error", err)
	}
}

package loose_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/loose"
	"github.com/propolis-store/propolis/store/storetest"
)

func open(t *testing.T, dir string) *loose.Store {
	t.Helper()
	st, err := loose.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	return st
}

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, filepath.Join(t.TempDir(), "new")) })
}

const (
	helloAddress = "a2322ed653c075c08a7847275537b74ba9f523c55341efe3df85565a78c6bb4a"
	helloChunk   = "\x05\x00\x00\x00\x00\x00\x00\x00hello"
)

func putHello(t *testing.T, st store.Store) propolis.Reference {
	t.Helper()
	ref, err := propolis.Put(t.Context(), st, strings.NewReader("hello"), propolis.WithLevel(propolis.None))
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func TestAChunkIsAFileAndNothingElseIs(t *testing.T) {
	dir := t.TempDir()
	putHello(t, open(t, dir))
	entries, _ := os.ReadDir(dir)
	data, err := os.ReadFile(filepath.Join(dir, helloAddress))
	if len(entries) != 1 || string(data) != helloChunk {
		t.Errorf("the folder holds %v, and the chunk %q (%v)", entries, data, err)
	}
}

func TestPutReplacesOnlyABadFile(t *testing.T) {
	for name, test := range map[string]struct {
		held string
		good bool
	}{
		"exact":       {helloChunk, true},
		"padded":      {helloChunk + strings.Repeat("\x00", 4091), true},
		"empty":       {"", false},
		"flipped":     {helloChunk[:12] + "O", false},
		"over-padded": {helloChunk + strings.Repeat("\x00", 4100), false},
		"huge":        {helloChunk + strings.Repeat("\x00", 1<<20), false},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			st, path := open(t, dir), filepath.Join(dir, helloAddress)
			if err := os.WriteFile(path, []byte(test.held), 0o600); err != nil {
				t.Fatal(err)
			}
			ref := putHello(t, store.Discard)
			if _, err := store.GetChunk(t.Context(), st, ref.Address()); test.good == errors.Is(err, store.ErrCorrupt) {
				t.Errorf("Get: %v", err)
			}
			putHello(t, st)
			want := helloChunk
			if test.good {
				want = test.held
			}
			if got, _ := os.ReadFile(path); !bytes.Equal(got, []byte(want)) {
				t.Errorf("the file has %d bytes, want %d", len(got), len(want))
			}
		})
	}
}

func TestReadingCreatesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "absent")
	st := open(t, dir)
	if _, err := propolis.Open(t.Context(), st, putHello(t, store.Discard)); !errors.Is(err, propolis.ErrNotFound) {
		t.Errorf("Open: %v", err)
	}
	if err := st.Flush(t.Context()); err != nil {
		t.Error(err)
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("the directory exists")
	}
}

package loose_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

func TestAStoreThatHasGoneIsDownUntilItIsBack(t *testing.T) {
	ctx, dir := t.Context(), filepath.Join(t.TempDir(), "mount")
	addr := putHello(t, open(t, dir)).Address()
	st := open(t, dir)
	putHello(t, st)
	if err := errors.Join(os.Rename(dir, dir+".disk"), os.Mkdir(dir, 0o700)); err != nil {
		t.Fatal(err)
	}
	calls := map[string]func() error{
		"Put":        func() error { return st.Put(ctx, []chunk.Chunk{{Address: addr, Data: []byte(helloChunk)}}) },
		"Flush":      func() error { return st.Flush(ctx) },
		"SetLabel":   func() error { return st.SetLabel(ctx, []byte("label")) },
		"WriteNotes": func() error { return st.WriteNotes(ctx, store.Note{Name: "new"}) },
		"Get":        func() error { _, err := store.GetChunk(ctx, st, addr); return err },
		"Has":        func() error { _, err := st.Has(ctx, []chunk.Address{addr}); return err },
		"Label":      func() error { _, err := st.Label(ctx); return err },
		"ListNotes":  func() error { _, err := st.ListNotes(ctx, ""); return err },
	}
	for name, call := range calls {
		if err := call(); err == nil || errors.Is(err, store.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s in a bare mount point: %v", name, err)
		}
	}
	// Remove fails if anything was written there.
	if err := errors.Join(os.Remove(dir), os.Rename(dir+".disk", dir)); err != nil {
		t.Fatal(err)
	}
	for name, call := range calls {
		if err := call(); err != nil {
			t.Errorf("%s once the disk is back: %v", name, err)
		}
	}
}

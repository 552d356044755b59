package storetest

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/store"
)

// expectNotes fails the test unless exactly these notes, in this order, have the prefix.
func expectNotes(t *testing.T, notebook store.Notebook, prefix string, want ...store.Note) {
	t.Helper()
	listed, err := notebook.ListNotes(t.Context(), prefix)
	if err != nil || !slices.EqualFunc(listed, want, func(got store.NoteInfo, want store.Note) bool {
		return got.Name == want.Name && got.Size == int64(len(want.Data)) && !got.Time.IsZero()
	}) {
		t.Errorf("ListNotes(%q) gives %v, %v; want %d notes", prefix, listed, err, len(want))
	}
	for _, n := range want {
		if data, err := notebook.ReadNote(t.Context(), n.Name); err != nil || !bytes.Equal(data, n.Data) {
			t.Errorf("ReadNote(%q) gives %d bytes, %v; want the %d written", n.Name, len(data), err, len(n.Data))
		}
	}
}

func testNotebook(t *testing.T, st store.Store) {
	notebook := optional[store.Notebook](t, st)
	remove := func(names ...string) {
		t.Helper()
		if err := notebook.RemoveNotes(t.Context(), names...); err != nil {
			t.Errorf("RemoveNotes(%q): %v", names, err)
		}
		for _, name := range names {
			if _, err := notebook.ReadNote(t.Context(), name); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("ReadNote of a note that is not there: %v", err)
			}
		}
	}
	expectNotes(t, notebook, "")
	remove("absent")

	empty := store.Note{Name: "a-1"}
	long := store.Note{Name: "a-2.x", Data: bytes.Repeat([]byte("long"), 100_000)}
	other := store.Note{Name: strings.Repeat("b", store.MaxNoteName), Data: []byte("other")}
	if err := notebook.WriteNotes(t.Context(), other, long, empty); err != nil {
		t.Fatalf("WriteNotes: %v", err)
	}
	expectNotes(t, notebook, "", empty, long, other)
	expectNotes(t, notebook, "a-", empty, long)
	remove(long.Name, "absent")
	expectNotes(t, notebook, "", empty, other)

	chunks := leaves("notebook", 3)
	put(t, st, chunks...)
	flush(t, st)
	expect(t, st, chunks...)
	expectNotes(t, notebook, "a-", empty)
}

func testNotebookRefusals(t *testing.T, st store.Store) {
	notebook := optional[store.Notebook](t, st)
	for _, name := range []string{"", "..", "../label", "a/b", "Upper", strings.Repeat("b", store.MaxNoteName+1)} {
		if notebook.WriteNotes(t.Context(), store.Note{Name: name}) == nil {
			t.Errorf("WriteNotes accepts the name %q", name)
		}
		if notebook.RemoveNotes(t.Context(), name) == nil {
			t.Errorf("RemoveNotes accepts the name %q", name)
		}
		if _, err := notebook.ReadNote(t.Context(), name); err == nil {
			t.Errorf("ReadNote accepts the name %q", name)
		}
	}
	if notebook.WriteNotes(t.Context(), store.Note{Name: "big", Data: make([]byte, store.MaxNoteSize+1)}) == nil {
		t.Error("WriteNotes accepts a note that is too long")
	}
	expectNotes(t, notebook, "")
}

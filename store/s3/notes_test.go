package s3

import (
	"context"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/store"
)

func TestANoteDoesNotQueueBehindPacks(t *testing.T) {
	t.Parallel()
	s := open(t, newFake(t).options(t))
	if !s.client.uploads.TryAcquire(maxUploads) {
		t.Fatal("something is being uploaded")
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := s.WriteNotes(ctx, store.Note{Name: "alive", Data: []byte("yes")}); err != nil {
		t.Error(err)
	}
}

func TestNotesAndPacksCostEachOtherNoRequests(t *testing.T) {
	t.Parallel()
	f, chunks := newFake(t), packtest.Chunks("beside notes", 1, 100)
	s := open(t, f.options(t))
	packtest.Save(t, s, chunks)
	coldRead := func() map[string]int {
		f.count()
		packtest.Expect(t, open(t, f.options(t)), chunks)
		requests, _ := f.count()
		return requests
	}
	without := coldRead()
	for i := range 20 {
		if err := s.WriteNotes(t.Context(), store.Note{Name: fmt.Sprintf("n%02d", i), Data: []byte("text")}); err != nil {
			t.Fatal(err)
		}
	}
	if with := coldRead(); !maps.Equal(with, without) {
		t.Errorf("a read took %v, and %v before there were notes", with, without)
	}

	packtest.Save(t, openSmall(t, f.options(t)), packtest.Chunks("many packs", 100, 4104))
	f.count()
	s = open(t, f.options(t))
	notes, listErr := s.ListNotes(t.Context(), "n07")
	data, readErr := s.ReadNote(t.Context(), "n07")
	if len(notes) != 1 || string(data) != "text" {
		t.Fatal(notes, listErr, data, readErr)
	}
	if requests, _ := f.count(); !maps.Equal(requests, map[string]int{"LIST": 1, "GET": 1}) {
		t.Errorf("finding and reading a note took %v", requests)
	}
}

package s3

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/store"
)

// notesFolder keeps notes and packs out of each other's listings.
const notesFolder = "notes/"

// ListNotes implements [store.Notebook]. It takes one request for each thousand
// notes that match, and none for the packs.
func (s *Store) ListNotes(ctx context.Context, prefix string) ([]store.NoteInfo, error) {
	objects, err := s.client.list(ctx, notesFolder+prefix)
	if err != nil {
		return nil, err
	}
	var notes []store.NoteInfo
	for _, o := range objects {
		if name := strings.TrimPrefix(o.name, notesFolder); store.ValidNoteName(name) {
			notes = append(notes, store.NoteInfo{Name: name, Size: o.size, Time: o.written})
		}
	}
	slices.SortFunc(notes, func(a, b store.NoteInfo) int { return strings.Compare(a.Name, b.Name) })
	return notes, nil
}

// ReadNote implements [store.Notebook].
func (s *Store) ReadNote(ctx context.Context, name string) ([]byte, error) {
	if err := (store.Note{Name: name}).Validate(); err != nil {
		return nil, err
	}
	var data bytes.Buffer
	switch n, err := s.client.get(ctx, &data, object{name: notesFolder + name, size: unknownSize}, 0, store.MaxNoteSize+1); {
	case err != nil:
		return nil, err
	case n > store.MaxNoteSize:
		return nil, fmt.Errorf("note %s is longer than any note may be: %w", name, store.ErrCorrupt)
	}
	return data.Bytes(), nil
}

// WriteNotes implements [store.Notebook].
func (s *Store) WriteNotes(ctx context.Context, notes ...store.Note) error {
	for _, note := range notes {
		if err := note.Validate(); err != nil {
			return err
		}
	}
	return parallel.Each(ctx, maxUploads, notes, func(ctx context.Context, note store.Note) error {
		_, err := s.client.put(ctx, notesFolder+note.Name, bytes.NewReader(note.Data), int64(len(note.Data)))
		return err
	})
}

// RemoveNotes implements [store.Notebook].
func (s *Store) RemoveNotes(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := (store.Note{Name: name}).Validate(); err != nil {
			return err
		}
	}
	return parallel.Each(ctx, maxUploads, names, func(ctx context.Context, name string) error {
		return s.client.remove(ctx, notesFolder+name)
	})
}

package s3

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/store"
)

const (
	// notesFolder keeps notes and packs out of each other's listings.
	notesFolder = "notes/"
	// parallelNotes is how many notes are written or removed at once.
	parallelNotes = 8
)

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
	if !store.ValidNoteName(name) {
		return nil, fmt.Errorf("note %q: %w", name, fs.ErrNotExist)
	}
	var data bytes.Buffer
	switch n, err := s.client.get(ctx, &data, notesFolder+name, 0, store.MaxNoteSize+1); {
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
	return inParallel(ctx, notes, func(ctx context.Context, note store.Note) error {
		_, err := s.client.put(ctx, notesFolder+note.Name, bytes.NewReader(note.Data), int64(len(note.Data)))
		return err
	})
}

// RemoveNotes implements [store.Notebook].
func (s *Store) RemoveNotes(ctx context.Context, names ...string) error {
	return inParallel(ctx, names, func(ctx context.Context, name string) error {
		if !store.ValidNoteName(name) {
			return nil // no such note can be there
		}
		return s.client.remove(ctx, notesFolder+name)
	})
}

// inParallel calls do for each item, until one fails.
func inParallel[T any](ctx context.Context, items []T, do func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelNotes)
	for _, item := range items {
		group.Go(func() error { return do(ctx, item) })
	}
	return group.Wait()
}

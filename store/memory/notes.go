package memory

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/propolis-store/propolis/store"
)

type note struct {
	data    []byte
	written time.Time
}

// ListNotes implements [store.Notebook].
func (s *Store) ListNotes(ctx context.Context, prefix string) ([]store.NoteInfo, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var notes []store.NoteInfo
	for name, n := range s.notes {
		if strings.HasPrefix(name, prefix) {
			notes = append(notes, store.NoteInfo{Name: name, Size: int64(len(n.data)), Time: n.written})
		}
	}
	slices.SortFunc(notes, func(a, b store.NoteInfo) int { return strings.Compare(a.Name, b.Name) })
	return notes, ctx.Err()
}

// ReadNote implements [store.Notebook].
func (s *Store) ReadNote(ctx context.Context, name string) ([]byte, error) {
	if err := errors.Join(ctx.Err(), store.Note{Name: name}.Validate()); err != nil {
		return nil, err
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	n, ok := s.notes[name]
	if !ok {
		return nil, &fs.PathError{Op: "read note", Path: name, Err: fs.ErrNotExist}
	}
	return bytes.Clone(n.data), nil
}

// WriteNotes implements [store.Notebook].
func (s *Store) WriteNotes(ctx context.Context, notes ...store.Note) error {
	for _, n := range notes {
		if err := errors.Join(ctx.Err(), n.Validate()); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.notes == nil {
		s.notes = make(map[string]note)
	}
	for _, n := range notes {
		s.notes[n.Name] = note{bytes.Clone(n.Data), time.Now()}
	}
	return nil
}

// RemoveNotes implements [store.Notebook].
func (s *Store) RemoveNotes(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := errors.Join(ctx.Err(), store.Note{Name: name}.Validate()); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range names {
		delete(s.notes, name)
	}
	return nil
}

package store

import (
	"context"
	"fmt"
	"strings"
	"time"
)

// Limits of a [Note].
const (
	MaxNoteName = 100
	MaxNoteSize = 16 << 20
)

// A Note is a small named file beside a store's chunks.
type Note struct {
	Name string
	Data []byte
}

// A NoteInfo describes a stored [Note].
type NoteInfo struct {
	Name string
	Size int64
	// Time is when it was written, by the store's own clock.
	Time time.Time
}

// A Notebook keeps notes: the records of what the store holds, and the other
// facts that must travel with its chunks. Each note is a file of its own, so
// that copies of a fact under several names fail separately. A note is never
// changed: a new fact is a new note. The store does not verify notes.
type Notebook interface {
	// ListNotes returns the notes whose names start with prefix, sorted by name.
	// It looks afresh each time, and its cost does not grow with the chunks held.
	ListNotes(ctx context.Context, prefix string) ([]NoteInfo, error)
	// ReadNote returns a note's data. The error matches [io/fs.ErrNotExist] only
	// if the store was asked and lacks the note.
	ReadNote(ctx context.Context, name string) ([]byte, error)
	// WriteNotes stores notes, each atomically, and returns once all are durable.
	// Their names must be new to the store.
	WriteNotes(ctx context.Context, notes ...Note) error
	// RemoveNotes deletes notes durably. One that is not there is no error.
	RemoveNotes(ctx context.Context, names ...string) error
}

// ValidNoteName reports whether a note may have the name: up to [MaxNoteName]
// of the characters a-z, 0-9, '-' and '.', with no '.' at either end. Such names
// mean the same on every file system and in every bucket.
func ValidNoteName(name string) bool {
	return name != "" && len(name) <= MaxNoteName && name == strings.Trim(name, ".") &&
		strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-.") == ""
}

// Validate reports why a [Notebook] cannot keep the note.
func (n Note) Validate() error {
	switch {
	case !ValidNoteName(n.Name):
		return fmt.Errorf("a note cannot be named %q", n.Name)
	case len(n.Data) > MaxNoteSize:
		return fmt.Errorf("a note has at most %d bytes, not %d", MaxNoteSize, len(n.Data))
	}
	return nil
}

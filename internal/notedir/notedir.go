// Package notedir keeps a store's notes as files in a directory.
package notedir

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/store"
)

// A note is written under a name with this prefix, which no note can have, and
// renamed once it is durable.
const draftPrefix = ".draft-"

// A Home is the store whose directory holds the directory of notes.
type Home interface {
	// Confirm returns an error if the store was there and has gone.
	Confirm() error
	// Make creates the store's directory if it is missing.
	Make() error
	// Sync makes the names in the store's directory durable.
	Sync() error
}

// A Dir implements [store.Notebook].
type Dir struct {
	fs   vfs.FS
	path string
	home Home
	// transient is set if notes need not survive a power cut.
	transient bool
	// anchored is set once the directory's own name is known to be durable.
	anchored atomic.Bool
}

// New returns the notes in the directory at path, which the first write
// creates. It does no I/O.
func New(fs vfs.FS, path string, home Home) *Dir { return &Dir{fs: fs, path: path, home: home} }

func (d *Dir) join(name string) string { return filepath.Join(d.path, name) }

// ListNotes implements [store.Notebook].
func (d *Dir) ListNotes(ctx context.Context, prefix string) ([]store.NoteInfo, error) {
	names, err := d.fs.List(d.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasPrefix(name, prefix) || !store.ValidNoteName(name)
	})
	slices.Sort(names)
	var notes []store.NoteInfo
	for _, name := range names {
		switch info, err := d.fs.Stat(d.join(name)); {
		case errors.Is(err, fs.ErrNotExist): // removed since it was listed
		case err != nil:
			return nil, err
		case info.Mode().IsRegular():
			notes = append(notes, store.NoteInfo{Name: name, Size: info.Size(), Time: info.ModTime()})
		}
	}
	if err := errors.Join(ctx.Err(), d.home.Confirm()); err != nil {
		return nil, err
	}
	return notes, nil
}

// ReadNote implements [store.Notebook].
func (d *Dir) ReadNote(ctx context.Context, name string) ([]byte, error) {
	if err := errors.Join(ctx.Err(), store.Note{Name: name}.Validate()); err != nil {
		return nil, err
	}
	f, err := d.fs.Open(d.join(name))
	if err != nil {
		if gone := d.home.Confirm(); gone != nil {
			return nil, gone
		}
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.NewSectionReader(f, 0, store.MaxNoteSize+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) > store.MaxNoteSize:
		return nil, fmt.Errorf("%s is longer than a note can be: %w", d.join(name), store.ErrCorrupt)
	}
	return data, nil
}

// WriteNotes implements [store.Notebook].
func (d *Dir) WriteNotes(ctx context.Context, notes ...store.Note) error {
	for _, n := range notes {
		if err := n.Validate(); err != nil {
			return err
		}
	}
	if err := ctx.Err(); err != nil || len(notes) == 0 {
		return err
	}
	if err := d.prepare(); err != nil {
		return err
	}
	var writers errgroup.Group
	writers.SetLimit(32) // file systems commit concurrent syncs together
	for _, n := range notes {
		writers.Go(func() error { return d.write(n) })
	}
	if err := writers.Wait(); err != nil {
		return err
	}
	if d.transient {
		return d.home.Confirm()
	}
	if err := d.fs.SyncDir(d.path); err != nil {
		return err
	}
	if !d.anchored.Load() {
		// Whoever made the directory may have died before doing this.
		if err := d.home.Sync(); err != nil {
			return err
		}
		d.anchored.Store(true)
	}
	return d.home.Confirm()
}

// prepare makes the directory if it is missing.
func (d *Dir) prepare() error {
	if err := d.home.Confirm(); err != nil {
		return err
	}
	if _, err := d.fs.Stat(d.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	d.anchored.Store(false)
	if err := d.home.Make(); err != nil {
		return err
	}
	if err := d.fs.Mkdir(d.path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

func (d *Dir) write(n store.Note) (err error) {
	if len(n.Data) == 0 && d.transient {
		f, err := d.fs.Create(d.join(n.Name))
		if err != nil {
			return err
		}
		return f.Close()
	}
	draft := d.join(draftPrefix + rand.Text())
	f, err := d.fs.Create(draft)
	if err != nil {
		return err
	}
	defer func() {
		f.Close()
		if err != nil {
			_ = d.fs.Remove(draft) // or a prune sweeps it up
		}
	}()
	if len(n.Data) > 0 { // an empty note takes no room, even on a full disk
		if _, err := f.WriteAt(n.Data, 0); err != nil {
			return err
		}
	}
	if err := f.Sync(); err != nil {
		return err
	}
	return d.fs.Rename(draft, d.join(n.Name))
}

// RemoveNotes implements [store.Notebook].
func (d *Dir) RemoveNotes(ctx context.Context, names ...string) error {
	for _, name := range names {
		if err := (store.Note{Name: name}).Validate(); err != nil {
			return err
		}
	}
	if err := ctx.Err(); err != nil || len(names) == 0 {
		return err
	}
	for _, name := range names {
		if err := d.fs.Remove(d.join(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if !d.transient {
		if err := d.fs.SyncDir(d.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return d.home.Confirm()
}

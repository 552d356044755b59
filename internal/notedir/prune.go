package notedir

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"strings"
	"time"

	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// These are functions, and not methods, because stores embed a Dir.

// The reserve is a note that holds nothing but space. Removing it leaves room on
// a full disk for the few notes that forgetting and pruning must write first.
const (
	reserveNote = "reserve"
	reserveSize = 64 << 10
)

// Place returns the parts of a [lease.Place] that concern the notes.
func Place(d *Dir) lease.Place {
	signals := New(d.fs, d.path, d.home)
	signals.transient = true
	return lease.Place{Notes: d, Signals: signals, Prepare: func(ctx context.Context) error { return Reserve(ctx, d) }}
}

// Reserve sets space aside, unless that has been done or the disk is full.
func Reserve(ctx context.Context, d *Dir) error {
	if _, err := d.fs.Stat(d.join(reserveNote)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	filler := make([]byte, reserveSize)
	rand.Read(filler) // which a file system cannot compress
	if err := d.WriteNotes(ctx, store.Note{Name: reserveNote, Data: filler}); !sweep.Full(err) {
		return err
	}
	return nil
}

// Spend gives up the reserve, and reports whether there was one.
func Spend(d *Dir) bool {
	if d.fs.Remove(d.join(reserveNote)) != nil {
		return false
	}
	_ = d.fs.SyncDir(d.path) // some file systems free blocks only then
	return true
}

// Tidy removes the drafts that killed writers left long ago, as far as it can.
func Tidy(d *Dir) {
	names, _ := d.fs.List(d.path)
	for _, name := range names {
		if !strings.HasPrefix(name, draftPrefix) {
			continue
		}
		if info, err := d.fs.Stat(d.join(name)); err == nil && time.Since(info.ModTime()) > time.Hour {
			_ = d.fs.RemoveUnclaimed(d.join(name))
		}
	}
}

package packstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/store"
)

// WriteOnce is a [Backend] that may forbid replacing a file, as a bucket may.
// Each change to its label is a new revision.
type WriteOnce interface {
	// ListStarting returns the names of the files that begin with start. Its cost
	// does not grow with the other files.
	ListStarting(ctx context.Context, start string) ([]string, error)
}

// A revision is one of the labels that a store has had. The highest stands, and
// none is removed. On a disk, revision 0 is replaced and is the only one.
type revision int

const (
	noRevision revision = -1

	labelName, copySuffix = "label", ".copy"
)

// files returns the two files that each hold the revision, so that damage to one
// does not cut the store off from its set. They are written in order, and the
// first sound one counts.
func (r revision) files() [2]string {
	name := labelName
	if r > 0 {
		name += "." + strconv.Itoa(int(r))
	}
	return [2]string{name, name + copySuffix}
}

// revisionOf returns the revision that a file holds, or noRevision.
func revisionOf(name string) revision {
	number := strings.TrimPrefix(strings.TrimSuffix(name, copySuffix), labelName+".")
	n, _ := strconv.ParseUint(number, 10, 24) // the comparison rejects what is not one
	if files := revision(n).files(); slices.Contains(files[:], name) {
		return revision(n)
	}
	return noRevision
}

// latestRevision returns the revision that stands, if the store has a label.
func (s *Store) latestRevision(ctx context.Context) (revision, error) {
	if bucket, ok := s.backend.(WriteOnce); ok {
		names, err := bucket.ListStarting(ctx, labelName)
		latest := noRevision
		for _, name := range names {
			latest = max(latest, revisionOf(name))
		}
		return latest, err
	}
	// A disk has later revisions if it was copied from a bucket.
	for r := revision(0); ; r++ {
		if _, err := s.readRevision(ctx, r+1); errors.Is(err, fs.ErrNotExist) {
			return r, nil
		} else if err != nil && !errors.Is(err, store.ErrCorrupt) {
			return noRevision, err
		}
	}
}

var errLabelDamaged = fmt.Errorf("both copies of the store's label are damaged: %w", store.ErrCorrupt)

// Label implements [store.Labeler].
func (s *Store) Label(ctx context.Context) ([]byte, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	r, err := s.latestRevision(ctx)
	if err != nil || r == noRevision {
		return nil, err
	}
	label, err := s.readRevision(ctx, r)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return label, err
}

// readRevision returns the first sound copy. Its error matches [fs.ErrNotExist]
// if neither is there.
func (s *Store) readRevision(ctx context.Context, r revision) ([]byte, error) {
	var unread error
	verdict := fs.ErrNotExist
	for _, name := range r.files() {
		switch label, err := s.readLabel(ctx, name); {
		case errors.Is(err, packfile.ErrDamaged):
			verdict = errLabelDamaged
		case errors.Is(err, fs.ErrNotExist):
		case err != nil && concernsOneFile(err):
			unread = err
		default:
			return label, err
		}
	}
	if unread != nil {
		return nil, unread
	}
	return nil, verdict
}

func (s *Store) readLabel(ctx context.Context, name string) ([]byte, error) {
	b, err := s.backend.ReadFile(ctx, name, store.MaxLabelSize+packfile.LabelOverhead)
	if err != nil {
		return nil, err
	}
	if bytes.Equal(b, packfile.MovedLabel()) {
		return nil, fmt.Errorf("%s: the revisions that it stands for are missing: %w", name, packfile.ErrDamaged)
	}
	label, err := packfile.DecodeLabel(b)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return label, nil
}

// SetLabel implements [store.Labeler].
func (s *Store) SetLabel(ctx context.Context, label []byte) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	if len(label) > store.MaxLabelSize {
		return fmt.Errorf("a label has at most %d bytes, not %d", store.MaxLabelSize, len(label))
	}
	return s.writeLabel(ctx, "", label)
}

// writeLabel stores a label. Where files are replaced, it writes only the named
// copy if there is one.
func (s *Store) writeLabel(ctx context.Context, only string, label []byte) error {
	r, err := s.latestRevision(ctx)
	if err != nil {
		return err
	}
	if _, writeOnce := s.backend.(WriteOnce); writeOnce || r > 0 {
		r, only = max(r, 0)+1, ""
	}
	for _, name := range r.files() {
		if only == "" || only == name {
			if err := s.writeFile(ctx, name, packfile.EncodeLabel(label)); err != nil {
				return err
			}
		}
	}
	if r == 0 {
		return nil
	}
	return s.markMoved(ctx)
}

// markMoved makes revision 0 turn away the programs that read no other. If it is
// a label that may not be replaced, they see a member that has missed a change.
func (s *Store) markMoved(ctx context.Context) error {
	moved := packfile.MovedLabel()
	for _, name := range revision(0).files() {
		old, err := s.backend.ReadFile(ctx, name, len(moved)+1)
		absent := errors.Is(err, fs.ErrNotExist)
		switch {
		case err != nil && !concernsOneFile(err):
			return err
		case !absent && (err != nil || bytes.Equal(old, moved)):
			continue
		}
		if err := s.writeFile(ctx, name, moved); err != nil && absent {
			return err
		}
	}
	return nil
}

func (s *Store) writeFile(ctx context.Context, name string, data []byte) error {
	draft, err := s.backend.Create()
	if err != nil {
		return err
	}
	defer draft.Close()
	if _, err := draft.WriteAt(data, 0); err != nil {
		return err
	}
	return draft.Commit(ctx, name, int64(len(data)))
}

// badLabelFile returns the label and the file that should hold it and does not.
// With no label or no sound copy there is nothing to mend, and no such file.
func (s *Store) badLabelFile(ctx context.Context) (name string, label []byte, err error) {
	r, err := s.latestRevision(ctx)
	if err != nil || r == noRevision {
		return "", nil, err
	}
	var copies [2][]byte
	files := r.files()
	for i, name := range files {
		copies[i], err = s.readLabel(ctx, name)
		if err != nil && !errors.Is(err, packfile.ErrDamaged) && !concernsOneFile(err) {
			return "", nil, err
		}
	}
	switch first, second := copies[0], copies[1]; {
	case first == nil && second != nil:
		return files[0], second, nil
	case first != nil && (second == nil || !bytes.Equal(first, second)):
		return files[1], first, nil
	}
	return "", nil, nil
}

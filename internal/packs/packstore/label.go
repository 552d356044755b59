package packstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/store"
)

// labelFiles each hold the label, so that damage to one does not cut the store
// off from its set. They are written in order, and the first sound one counts.
var labelFiles = [...]string{"label", "label.copy"}

var errLabelDamaged = fmt.Errorf("both copies of the store's label are damaged: %w", store.ErrCorrupt)

// Label implements [store.Labeler].
func (s *Store) Label(ctx context.Context) ([]byte, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	var failure error
	for _, name := range labelFiles {
		switch label, err := s.readLabel(ctx, name); {
		case errors.Is(err, packfile.ErrDamaged):
			failure = errLabelDamaged
		case !errors.Is(err, fs.ErrNotExist):
			return label, err
		}
	}
	return nil, failure
}

func (s *Store) readLabel(ctx context.Context, name string) ([]byte, error) {
	b, err := s.backend.ReadFile(ctx, name, store.MaxLabelSize+packfile.LabelOverhead)
	if err != nil {
		return nil, err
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
	for _, name := range labelFiles {
		if err := s.writeLabel(ctx, name, label); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) writeLabel(ctx context.Context, name string, label []byte) error {
	draft, err := s.backend.Create()
	if err != nil {
		return err
	}
	defer draft.Close()
	b := packfile.EncodeLabel(label)
	if _, err := draft.WriteAt(b, 0); err != nil {
		return err
	}
	return draft.Commit(ctx, name, int64(len(b)))
}

// badLabelFile returns the label and the file that should hold it and does not.
// With no label or no sound copy there is nothing to mend, and no such file.
func (s *Store) badLabelFile(ctx context.Context) (name string, label []byte, err error) {
	var copies [len(labelFiles)][]byte
	for i, name := range labelFiles {
		copies[i], err = s.readLabel(ctx, name)
		if err != nil && !errors.Is(err, packfile.ErrDamaged) && !errors.Is(err, fs.ErrNotExist) {
			return "", nil, err
		}
	}
	switch first, second := copies[0], copies[1]; {
	case first == nil && second != nil:
		return labelFiles[0], second, nil
	case first != nil && (second == nil || !bytes.Equal(first, second)):
		return labelFiles[1], first, nil
	}
	return "", nil, nil
}

package loose

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/store"
)

// Once a store has forgotten chunks, its label's file is barred: it holds the
// label, if there is one, in base64 between these two. The first release reads
// that as the label of a newer version, and writes to no set with such a member.
const (
	barredStart = `{"version":1000,"pruned":"`
	barredEnd   = "\"}\n"
)

// Label implements [store.Labeler].
func (s *Store) Label(context.Context) ([]byte, error) {
	label, _, err := s.readLabel()
	return label, err
}

func (s *Store) readLabel() (label []byte, barred bool, err error) {
	data, err := readFile(filepath.Join(s.dir, labelName), make([]byte, 2*store.MaxLabelSize))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false, s.home.Confirm()
	}
	text, barred := bytes.CutPrefix(data, []byte(barredStart))
	if !barred {
		return data[:min(len(data), store.MaxLabelSize)], false, err
	}
	text, whole := bytes.CutSuffix(text, []byte(barredEnd))
	if label, err = base64.StdEncoding.AppendDecode(nil, text); err != nil || !whole {
		return nil, true, fmt.Errorf("the store's label is damaged: %w", store.ErrCorrupt)
	}
	return label, true, nil
}

// SetLabel implements [store.Labeler].
func (s *Store) SetLabel(_ context.Context, label []byte) error {
	if len(label) > store.MaxLabelSize {
		return fmt.Errorf("a label has at most %d bytes, not %d", store.MaxLabelSize, len(label))
	}
	_, barred, _ := s.readLabel() // one that cannot be read is replaced all the same
	return s.writeLabel(label, barred)
}

func (s *Store) writeLabel(label []byte, barred bool) error {
	if barred {
		label = []byte(barredStart + base64.StdEncoding.EncodeToString(label) + barredEnd)
	}
	if err := s.home.Make(); err != nil {
		return err
	}
	if err := atomicfile.Write(filepath.Join(s.dir, labelName), label, 0o644); err != nil {
		return err
	}
	return s.home.Sync()
}

package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/store"
)

// A shelf is the protected keys of one store.
type shelf struct {
	record.Holder
	stocks map[version]stock
	// err says why the store may have a key that could not be read.
	err error
}

// A stock is the copies of one version in one store.
type stock struct {
	notes, damaged []string
	// good counts the notes that are whole, or were not read.
	good map[form]int
	file []byte // nil if no note has it
}

// lacking returns the number of copies to write.
func (st stock) lacking() (n int) {
	for f, want := range due {
		n += max(0, want-st.good[f])
	}
	return n
}

func readShelf(ctx context.Context, h record.Holder, verify bool) *shelf {
	s := &shelf{Holder: h, stocks: make(map[version]stock)}
	notes, err := h.Notes.ListNotes(ctx, notePrefix)
	for _, note := range notes {
		ver, f, ok := parseName(note.Name)
		if !ok {
			continue
		}
		st, known := s.stocks[ver]
		if !known {
			st.good = make(map[form]int)
		}
		st.notes = append(st.notes, note.Name)
		st.good[f]++
		s.stocks[ver] = st
	}
	for ver, st := range s.stocks {
		err = cmp.Or(err, st.read(ctx, h.Notes, verify))
		s.stocks[ver] = st
	}
	s.err = err
	return s
}

// read fails only if no copy is sound, and one that could not be read may be.
func (st *stock) read(ctx context.Context, notes store.Notebook, verify bool) (failure error) {
	for _, name := range st.notes {
		if st.file != nil && !verify {
			break
		}
		ver, f, _ := parseName(name)
		data, err := notes.ReadNote(ctx, name)
		file := ver.salvage(data)
		if file != nil {
			st.file = file
		}
		switch {
		case file != nil && bytes.Equal(data, f.wrap(file)):
			continue
		case err == nil:
			st.damaged = append(st.damaged, name)
		case !errors.Is(err, fs.ErrNotExist):
			failure = cmp.Or(failure, fmt.Errorf("read the protected key %s: %w", ver.id, err))
		}
		st.good[f]--
	}
	if st.file != nil {
		return nil
	}
	return failure
}

// fill writes the copies that a version lacks, and then removes its damaged ones.
func (s *shelf) fill(ctx context.Context, ver version, file []byte) error {
	st := s.stocks[ver]
	if s.ReadOnly || st.lacking() == 0 {
		return nil
	}
	var notes []store.Note
	for f, want := range due {
		for range want - st.good[f] {
			notes = append(notes, ver.note(f, file))
		}
	}
	if err := s.Notes.WriteNotes(ctx, notes...); err != nil {
		return fmt.Errorf("write the protected key to %s: %w", s.Name, err)
	}
	if len(st.damaged) > 0 {
		_ = s.Notes.RemoveNotes(ctx, st.damaged...) // a bucket may refuse, and they do no harm
	}
	return nil
}

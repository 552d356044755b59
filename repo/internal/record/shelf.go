package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/propolis-store/propolis/store"
)

// A Holder is a store that keeps records.
type Holder struct {
	Name  string
	Notes store.Notebook
	// ReadOnly marks a store that has left its set.
	ReadOnly bool
}

// A shelf is the sheets of one holder, as they were read.
type shelf struct {
	Holder
	// err says why some of the sheets could not be asked for.
	err    error
	sheets []*shelved
	// replaced is the sheets whose facts are all in others, and were not read.
	replaced []*shelved
	// held counts the good notes that hold each fact.
	held map[Line]int
}

// A shelved is one sheet in one store.
type shelved struct {
	sheet
	notes []string // those that were listed
	size  int64

	text     text
	facts    []Line
	replaces []string
	// whole says that every line was found, if need be in different notes.
	whole bool
	// good counts the notes that are whole, or were not read.
	good int
	err  error
}

var errVanished = errors.New("other processes keep rewriting its records")

// readShelf reads one good note of each sheet, or every note to verify them.
// Known has sheets that were whole before, which need reading only to verify.
func readShelf(ctx context.Context, h Holder, known map[string]text, verify bool) *shelf {
	// A sheet that vanishes was merged into one that the listing lacks.
	const attempts = 8
	var s *shelf
	for range attempts {
		s = &shelf{Holder: h, held: make(map[Line]int)}
		if s.err = s.read(ctx, known, verify); !errors.Is(s.err, errVanished) {
			break
		}
	}
	return s
}

func (s *shelf) read(ctx context.Context, known map[string]text, verify bool) error {
	waiting, err := s.list(ctx)
	if err != nil {
		return err
	}
	// The largest go first, since they may make reading the others needless.
	slices.SortStableFunc(waiting, func(a, b *shelved) int { return cmp.Compare(b.size, a.size) })
	replaced := make(map[string]bool)
	for parallel := 1; len(waiting) > 0; parallel = min(2*parallel, 16) {
		var wave []*shelved
		for ; len(waiting) > 0 && len(wave) < parallel; waiting = waiting[1:] {
			if replaced[waiting[0].id] {
				s.replaced = append(s.replaced, waiting[0])
			} else {
				wave = append(wave, waiting[0])
			}
		}
		var reads sync.WaitGroup
		for _, sh := range wave {
			reads.Go(func() { sh.read(ctx, s.Notes, known[sh.id], verify) })
		}
		reads.Wait()
		for _, sh := range wave {
			for _, id := range sh.replaces {
				replaced[id] = replaced[id] || sh.strong()
			}
		}
		s.sheets = append(s.sheets, wave...)
	}

	s.sheets = slices.DeleteFunc(s.sheets, func(sh *shelved) bool {
		if replaced[sh.id] {
			s.replaced = append(s.replaced, sh)
		}
		return replaced[sh.id]
	})
	for _, sh := range s.sheets {
		for _, line := range sh.facts {
			s.held[line] += sh.good
		}
		err = cmp.Or(err, sh.err)
	}
	return err
}

func (s *shelf) list(ctx context.Context) (sheets []*shelved, err error) {
	notes, err := s.Notes.ListNotes(ctx, notePrefix)
	found := make(map[sheet]*shelved)
	for _, note := range notes {
		name, ok := sheetOf(note.Name)
		if !ok {
			continue
		}
		if found[name] == nil {
			found[name] = &shelved{sheet: name}
			sheets = append(sheets, found[name])
		}
		sh := found[name]
		sh.notes, sh.size = append(sh.notes, note.Name), max(sh.size, note.Size)
	}
	return sheets, err
}

func (sh *shelved) read(ctx context.Context, notes store.Notebook, known text, verify bool) {
	sh.good = len(sh.notes)
	if token, ok := strings.CutPrefix(sh.id, markPrefix); ok {
		sh.facts, sh.whole = []Line{markLine(token, sh.copies)}, true
		return
	}
	if known != nil && !verify {
		sh.text, sh.whole = known, true
	}
	var failure error
	for _, name := range sh.notes {
		if sh.whole && !verify {
			break
		}
		data, err := notes.ReadNote(ctx, name)
		if errors.Is(err, fs.ErrNotExist) {
			err = errVanished
		}
		switch t := parseText(data); {
		case t.id() == sh.id:
			sh.text, sh.whole = t, true
		case !sh.whole:
			sh.text = newText(slices.Concat(sh.text, t))
			fallthrough
		default:
			sh.good--
			failure = cmp.Or(failure, err)
		}
	}
	if sh.whole = sh.whole || sh.text.id() == sh.id; !sh.whole && failure != nil {
		sh.err = fmt.Errorf("read %s: %w", sh.sheet, failure)
	}
	sh.facts, sh.replaces = sh.text.split()
}

// strong reports whether the sheet has all of its copies.
func (sh *shelved) strong() bool { return sh.whole && sh.good == sh.copies }

// broken reports whether some line is damaged in every copy.
func (sh *shelved) broken() bool { return !sh.whole && sh.err == nil }

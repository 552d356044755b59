package record

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"syscall"

	"github.com/propolis-store/propolis/store"
)

// A Sweep says which sheets a write replaces, besides those that lack copies and
// the small ones that it merges. Each does all that the one before it does.
type Sweep uint8

const (
	// SweepNothing replaces no others.
	SweepNothing Sweep = iota
	// SweepMirrored replaces those with unreadable lines if another store has all
	// the records, and those that still tell of pruned entries.
	SweepMirrored
	// SweepUnreadable gives up on unreadable lines, except those of a newer Propolis.
	SweepUnreadable
)

// Add stores lines durably in every store of the book that may be written to. It
// also gives each store the records that it lacks.
func (b *Book) Add(ctx context.Context, lines ...Line) error {
	return b.Mend(ctx, SweepNothing, lines...)
}

// Mend is [Book.Add], and clears away the sheets that sweep says.
func (b *Book) Mend(ctx context.Context, sweep Sweep, lines ...Line) error {
	added := make(map[Line]int)
	for _, line := range lines {
		added[line] = line.decode(nil).copies
	}
	errs := make([]error, len(b.shelves))
	var writes sync.WaitGroup
	for i, s := range b.shelves {
		if s.ReadOnly {
			continue
		}
		writes.Go(func() {
			err := b.write(ctx, s, maps.Clone(added), sweep)
			if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
				err = s.putMarks(ctx, lines, err)
			}
			if err != nil {
				errs[i] = fmt.Errorf("write the records of %s: %w", s.Name, err)
			}
		})
	}
	writes.Wait()
	return errors.Join(errs...)
}

// write adds lines, with the copies that each is due, to one store.
func (b *Book) write(ctx context.Context, s *shelf, lines map[Line]int, sweep Sweep) error {
	if s.err != nil {
		return s.put(ctx, lines, nil) // what else it needs is not known
	}
	for line, f := range b.facts {
		if b.wanted(f) && s.held[line] < f.copies {
			lines[line] = f.copies
		}
	}
	obsolete := b.obsolete(s, sweep)
	for _, sh := range obsolete {
		for _, line := range sh.facts {
			if f := b.facts[line]; b.wanted(f) {
				lines[line] = f.copies
			}
		}
	}
	if len(obsolete) > 0 || sweep > SweepNothing {
		obsolete = append(obsolete, s.replaced...)
	}
	var ids, notes []string
	for _, sh := range obsolete {
		ids, notes = append(ids, sh.id), append(notes, sh.notes...)
	}
	if len(obsolete) == len(s.replaced) && len(lines) == 0 {
		ids = nil // another sheet says so already
	}
	if err := s.put(ctx, lines, ids); err != nil {
		return err
	}
	if len(notes) > 0 {
		// A bucket may refuse. Readers skip what a sheet says it replaces.
		_ = s.Notes.RemoveNotes(ctx, notes...)
	}
	return nil
}

// obsolete returns the sheets to write again as one.
func (b *Book) obsolete(s *shelf, sweep Sweep) (obsolete []*shelved) {
	pruned := func(line Line) bool { return !b.wanted(b.facts[line]) }
	var sound []*shelved
	for _, sh := range s.sheets {
		switch problem := b.problem(sh); {
		case errors.Is(problem, errNewer):
		case problem != nil:
			if sweep == SweepUnreadable || (sweep == SweepMirrored && b.mirrored(s)) {
				obsolete = append(obsolete, sh)
			}
		case !sh.strong() || (sweep > SweepNothing && slices.ContainsFunc(sh.facts, pruned)):
			obsolete = append(obsolete, sh)
		case sh.size < maxSheetSize/2:
			sound = append(sound, sh)
		}
	}
	return append(obsolete, smallest(sound)...)
}

// smallest returns the sheets to merge, once there are many. It takes each that
// is at most twice as long as the shorter ones together, so a line is rewritten
// only a few times as the list grows.
func smallest(sheets []*shelved) []*shelved {
	const many = 16
	if len(sheets) < many {
		return nil
	}
	slices.SortFunc(sheets, func(a, b *shelved) int { return cmp.Compare(len(a.facts), len(b.facts)) })
	var lines, taken int
	for i, sh := range sheets {
		if i < 2 || len(sh.facts) <= 2*lines {
			taken = i + 1
		}
		lines += len(sh.facts)
	}
	return sheets[:taken]
}

// put writes lines in as many sheets as they take. Only the last says what they
// replace, since that is true only once all are durable.
func (s *shelf) put(ctx context.Context, lines map[Line]int, replaced []string) error {
	var facts []Line
	size, copies := 0, 2
	for line, due := range lines {
		if size+len(line) >= maxSheetSize {
			if err := s.Notes.WriteNotes(ctx, newSheet(facts, nil, copies)...); err != nil {
				return err
			}
			facts, size = nil, 0
		}
		facts, size, copies = append(facts, line), size+len(line)+1, max(copies, due)
	}
	if len(facts)+len(replaced) == 0 {
		return nil
	}
	return s.Notes.WriteNotes(ctx, newSheet(facts, replaced, copies)...)
}

// putMarks writes lines to a store that is full, which works if all are marks.
func (s *shelf) putMarks(ctx context.Context, lines []Line, full error) error {
	var notes []store.Note
	for _, line := range lines {
		f := line.decode(nil)
		if f.mark == "" {
			return full
		}
		if _, there := s.held[line]; !there {
			notes = append(notes, f.emptyNotes()...)
		}
	}
	if len(lines) == 0 {
		return full
	}
	return s.Notes.WriteNotes(ctx, notes...)
}

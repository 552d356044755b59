package record

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/propolis-store/propolis/repo/internal/keys"
)

// A Reader reads records, and remembers them so that reading again costs only a
// listing. The zero Reader is ready, and it is safe for concurrent use.
type Reader struct{ last atomic.Pointer[Book] }

// A Book is the records of some stores at one time. It is never changed.
type Book struct {
	// Records has the latest state of every record that has not been pruned.
	Records map[ID]Record
	// SealedWith has the key of each sealed record. Whoever could read it must be
	// able to read its changes.
	SealedWith map[ID]keys.Key
	// Locked counts the sealed lines that none of the keys opens.
	Locked int

	shelves []*shelf
	ring    []keys.Key
	sheets  map[string]text
	facts   map[Line]*fact
	marks   map[string]bool // by token
}

// Read returns the records that any of the holders has. It reads one copy of
// each, or all of them to verify. What it cannot read shows in [Book.Findings].
func (r *Reader) Read(ctx context.Context, holders []Holder, ring []keys.Key, verify bool) *Book {
	last := r.last.Load()
	if last == nil || !slices.Equal(last.ring, ring) {
		last = new(Book)
	}
	b := &Book{
		Records: make(map[ID]Record, len(last.Records)), marks: make(map[string]bool), SealedWith: make(map[ID]keys.Key),
		shelves: make([]*shelf, len(holders)), ring: ring,
		sheets: make(map[string]text), facts: make(map[Line]*fact, len(last.facts)),
	}
	var reads sync.WaitGroup
	for i, h := range holders {
		reads.Go(func() { b.shelves[i] = readShelf(ctx, h, last.sheets, verify) })
	}
	reads.Wait()

	for _, s := range b.shelves {
		for _, sh := range s.sheets {
			if sh.whole {
				b.sheets[sh.id] = sh.text
			}
			for _, line := range sh.facts {
				b.add(line, last.facts[line])
			}
		}
	}
	maps.DeleteFunc(b.Records, func(id ID, _ Record) bool { return b.Pruned(id) })
	r.last.Store(b)
	return b
}

// add takes in a line, which f has decoded unless it is nil.
func (b *Book) add(line Line, f *fact) {
	if b.facts[line] != nil {
		return
	}
	if f == nil {
		f = line.decode(b.ring)
	}
	b.facts[line] = f
	if f.err == nil && f.record.Reference.Encrypted() {
		b.SealedWith[f.id] = f.key
	}
	switch old, known := b.Records[f.id]; {
	case errors.Is(f.err, errLocked):
		b.Locked++
	case f.err != nil:
	case f.mark != "":
		b.marks[f.mark] = true
	case known:
		b.Records[f.id] = old.merge(f.record)
	default:
		b.Records[f.id] = f.record
	}
}

// wanted reports whether a fact is worth keeping.
func (b *Book) wanted(f *fact) bool {
	_, live := b.Records[f.id]
	return f.usable() && (f.err != nil || f.mark != "" || live)
}

// A Finding is what is wrong with the records of one store.
type Finding struct {
	Store string
	// Faults are what [Book.Mend] puts right.
	Faults []string
	// Err says why the store may have records that are not in the Book.
	Err error
}

// ErrUnreadable is matched by the error for a record that no copy can restore.
var ErrUnreadable = errors.New("a record cannot be read")

// Findings returns a finding for each store whose records are not in order.
func (b *Book) Findings() (findings []Finding) {
	for _, s := range b.shelves {
		f := Finding{Store: s.Name, Err: s.err}
		for _, sh := range s.sheets {
			switch problem := b.problem(sh); {
			case problem == nil:
			case !errors.Is(problem, errNewer) && b.mirrored(s):
				f.Faults = append(f.Faults, fmt.Sprintf("a record in the notes %s-* cannot be read, as %v", sh.sheet, problem))
			case f.Err != nil:
			case errors.Is(problem, errNewer):
				f.Err = fmt.Errorf("a record in the notes %s-* cannot be read, as %w", sh.sheet, problem)
			default:
				f.Err = fmt.Errorf("%w in the notes %s-*, as %w", ErrUnreadable, sh.sheet, problem)
			}
		}
		if n := b.short(s); n > 0 && s.err == nil {
			f.Faults = append(f.Faults, fmt.Sprintf("%d of the %d records have missing or damaged copies", n, len(b.facts)))
		}
		if s.ReadOnly {
			f.Faults = nil
		}
		if f.Err != nil || len(f.Faults) > 0 {
			findings = append(findings, f)
		}
	}
	return findings
}

var errBroken = errors.New("it is damaged in every copy")

// problem returns why some line of a sheet cannot be used.
func (b *Book) problem(sh *shelved) (problem error) {
	if sh.broken() {
		problem = errBroken
	}
	for _, line := range sh.facts {
		if f := b.facts[line]; !f.usable() && !errors.Is(problem, errNewer) {
			problem = f.err
		}
	}
	return problem
}

// short counts the facts that a store must have, and has too few copies of.
func (b *Book) short(s *shelf) (n int) {
	for line, f := range b.facts {
		if held, there := s.held[line]; b.wanted(f) && held < f.copies && (there || f.shared) {
			n++
		}
	}
	return n
}

// mirrored reports whether another store has all that the set is known to have, with
// nothing unreadable. That store then also has any line that s has lost.
func (b *Book) mirrored(s *shelf) bool {
	return slices.ContainsFunc(b.shelves, func(other *shelf) bool {
		if other == s || other.err != nil || len(other.held) == 0 ||
			slices.ContainsFunc(other.sheets, func(sh *shelved) bool { return b.problem(sh) != nil }) {
			return false
		}
		var shares bool
		for line, f := range b.facts {
			if _, there := other.held[line]; b.wanted(f) && !there {
				return false
			}
			shares = shares || f.shared
		}
		return shares
	})
}

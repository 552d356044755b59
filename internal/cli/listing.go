package cli

import (
	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// A detail is how much is printed of a finding.
type detail uint8

const (
	omitted detail = iota // the tally counts it
	brief                 // its first line, and what was written
	full
)

// maxAlike bounds the entries that are named for one cause, such as a missing disk.
const maxAlike = 20

// A listing decides how much to print of each finding, so that a report on many entries
// shows only what differs from the rest.
type listing struct {
	errors map[string]bool // that have been printed in full
	// alike counts the entries that could not be checked, for a cause that is told elsewhere.
	alike int
}

func (l *listing) detailOf(h repo.Health) detail {
	switch {
	case h.Error != "" && !l.errors[h.Error]:
		if l.errors == nil {
			l.errors = make(map[string]bool)
		}
		l.errors[h.Error] = true
		return full
	case h.Error != "" || (h.Status == propolis.Unknown && onlyLacksAStore(h)):
		if l.alike++; l.alike > maxAlike {
			return omitted
		}
		return brief
	case h.Status != propolis.Healthy && !onlyLacksAStore(h):
		return full
	case h.Written > 0:
		return brief
	}
	return omitted
}

// printRest tells of the entries that could not be checked and were not named.
func (l *listing) printRest(p *printer) {
	if rest := l.alike - maxAlike; rest > 0 {
		p.line("unknown  %d more, which --json lists", rest)
	}
}

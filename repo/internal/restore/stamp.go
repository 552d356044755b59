package restore

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/manifest"
)

// A stamper gives entries their attributes, and notes those that it cannot give.
// It is safe for concurrent use.
type stamper struct {
	mu       sync.Mutex
	failures map[string]*failure // by what was not restored
}

type failure struct {
	count int
	first string // the least path
	cause error
}

func (s *stamper) note(what, path string, err error) {
	if err == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failures == nil {
		s.failures = make(map[string]*failure)
	}
	f := s.failures[what]
	if f == nil {
		f = new(failure)
		s.failures[what] = f
	}
	if f.count++; f.count == 1 || path < f.first {
		f.first, f.cause = path, bare(err)
	}
}

func (s *stamper) warnings() (lines []string) {
	for what, f := range s.failures {
		others := ""
		if f.count > 1 {
			others = fmt.Sprintf(" and of %d more", f.count-1)
		}
		lines = append(lines, fmt.Sprintf("the %s of %s%s was not restored: %v", what, f.first, others, f.cause))
	}
	slices.Sort(lines)
	return lines
}

// privateMode returns the mode to create an entry with, so that nobody else can open
// it before it has its own. The plain mode is for one that has none.
func privateMode(a *manifest.Attributes, plain fs.FileMode) fs.FileMode {
	if a != nil {
		return plain & 0o700
	}
	return plain
}

// An entry is an open file or folder, and the way to it by its name.
type entry struct {
	file   *os.File // nil for a link
	parent *os.File // nil if name is a path of its own
	name   string
	shown  string // in warnings
}

// stamp gives an entry its attributes. The mode comes last, since it may close a
// folder, and a change of owner clears set-id bits.
func (s *stamper) stamp(e entry, a *manifest.Attributes) {
	if a == nil {
		return
	}
	s.note("time", e.shown, setTime(e, a.ModTime))
	s.note("owner", e.shown, setOwner(e, a))
	if e.file != nil {
		s.setMode(e, a)
	}
}

package prune

import (
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

// A reason is why a chunk is marked. A chunk may have several.
type reason uint8

const (
	// live: an entry on the list needs it.
	live reason = 1 << iota
	// forgotten: an entry that has been forgotten needed it.
	forgotten
	// forgottenRoot: and it was the root of one of that entry's files.
	forgottenRoot
	// listed: it was put without a record, and its writer listed it as kept.
	listed
	// referred: a chunk that no record accounts for leads to it.
	referred
	// orphan: it is a replica of a chunk that no record accounts for.
	orphan

	kept = listed | referred
)

// An owner is the position of a live root plus one, or else one of these.
type owner uint32

const (
	nobody  owner = 0
	several owner = 1<<32 - 1
)

func (o owner) and(other owner) owner {
	switch {
	case o == nobody || o == other:
		return other
	case other == nobody:
		return o
	}
	return several
}

// A mark is all that is known of a chunk. With no reason it is unclaimed.
type mark struct {
	reasons reason
	owner   owner
}

func (m mark) has(r reason) bool { return m.reasons&r != 0 }

// A markSet holds marks by key, on disk once they are many. Marks may be added
// from several goroutines, but not while a lookup is in use.
type markSet struct {
	mu   sync.Mutex
	rows *spill.Sorter[[2]uint64]
}

func (s *markSet) addKeys(m mark, keys ...uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range keys {
		s.rows.Add([2]uint64{key, uint64(m.owner)<<8 | uint64(m.reasons)})
	}
}

func (s *markSet) add(m mark, addrs ...chunk.Address) {
	keys := make([]uint64, len(addrs))
	for i, addr := range addrs {
		keys[i] = keylist.Key(addr)
	}
	s.addKeys(m, keys...)
}

func (s *markSet) addSites(m mark, sites []replica.Site) {
	for _, site := range sites {
		s.addKeys(m, keylist.Key(site.Address))
	}
}

// lookup returns a function that gives the marks of keys, which must not descend.
func (s *markSet) lookup() func(key uint64) (mark, error) {
	c := s.rows.Cursor()
	var last mark
	var lastKey uint64
	return func(key uint64) (mark, error) {
		if key != lastKey {
			last, lastKey = mark{}, key
		}
		for row, ok := c.Peek(); ok && row[0] <= key; row, ok = c.Peek() {
			if c.Next(); row[0] == key {
				last = mark{last.reasons | reason(row[1]), last.owner.and(owner(row[1] >> 8))}
			}
		}
		return last, c.Err()
	}
}

// filter returns a filter that accepts the keys whose marks pass a test.
func (s *markSet) filter(test func(mark) bool) sweep.Filter {
	find := s.lookup()
	return func(key uint64) (bool, error) {
		m, err := find(key)
		return err == nil && test(m), err
	}
}

// Package fetch gets the shards of one group from a store, by one of the
// retrieval strategies, and verifies them. It decides what to ask for and
// when; a Link carries the requests.
package fetch

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A Strategy says which shards to ask for. The first four have Swarm's numbers.
type Strategy uint8

// The strategies, as package propolis describes them.
const (
	None Strategy = iota
	Data
	Prox
	Race
	Auto
)

// A Policy is the settings of a Fetcher.
type Policy struct {
	Strategy Strategy
	// Fallback lets None, Data and Prox go on as Auto once a request fails.
	Fallback bool
	// Overlay, if set, is the address that near chunks are near to.
	Overlay *chunk.Address
	// Cost, if set and Overlay is not, estimates the time to fetch a chunk.
	Cost func(chunk.Address) time.Duration
	// Paced says that the store limits its own requests, and is therefore kept busy. Its
	// answers vary in time, and each needless request delays one that is needed.
	Paced bool
}

// recovers reports whether the policy may use parities and replicas at all.
func (p Policy) recovers() bool { return p.Fallback || p.Strategy > Data }

// fastestFirst sorts items by how soon their chunks are expected, if the
// policy can tell. Ties keep their order.
func fastestFirst[T any](p Policy, items []T, address func(T) chunk.Address) {
	switch {
	case p.Overlay != nil:
		slices.SortStableFunc(items, func(a, b T) int {
			return chunk.Proximity(*p.Overlay, address(b)) - chunk.Proximity(*p.Overlay, address(a))
		})
	case p.Cost != nil:
		slices.SortStableFunc(items, func(a, b T) int { return cmp.Compare(p.Cost(address(a)), p.Cost(address(b))) })
	}
}

// Stats counts chunks, as package propolis describes.
type Stats struct {
	Requests    int64
	Misses      int64
	Corrupt     int64
	Unreachable int64
	Rebuilt     int64
	Wasted      int64
}

// A Fetcher holds what the groups of one read share: the way to the store, and
// what has been seen of it. It is safe for concurrent use.
type Fetcher struct {
	link   Link
	policy Policy

	mu      sync.Mutex
	stats   Stats
	history history
}

// New returns a Fetcher that knows nothing of the store yet.
func New(link Link, policy Policy) *Fetcher { return &Fetcher{link: link, policy: policy} }

// Policy returns the fetcher's settings.
func (f *Fetcher) Policy() Policy { return f.policy }

// Stats returns the counts so far.
func (f *Fetcher) Stats() Stats {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.stats
}

// record runs update with the stats and history to itself.
func (f *Fetcher) record(update func(*Stats, *history)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	update(&f.stats, &f.history)
}

// A ShortError says that a group did not yield the shards wanted of it. The
// counts are of places in the group.
type ShortError struct {
	Needed  int
	Found   int
	Corrupt int
	// Unreachable is what the store could not be asked for, and Cause says why.
	Unreachable int
	Cause       error
	// Untried is what the strategy did not allow asking for.
	Untried int
}

// Lost reports whether the group is beyond recovery, whatever became of the
// shards that are unreachable or untried.
func (e *ShortError) Lost() bool { return e.Found+e.Unreachable+e.Untried < e.Needed }

func (e *ShortError) Error() string {
	if e.Cause != nil {
		return fmt.Sprintf("the store could not be asked for chunks that are needed: %v", e.Cause)
	}
	return "a chunk is missing or corrupt, and the strategy does not recover: allow fallback"
}

// Unwrap returns Cause.
func (e *ShortError) Unwrap() error { return e.Cause }

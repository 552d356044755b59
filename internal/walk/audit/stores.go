package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Stores is the members under audit, and what has gone wrong with each.
type Stores struct {
	members []store.Member
	timeout time.Duration

	mu     sync.Mutex
	faults []error    // the first of each member
	down   place.Mask // not to be tried again
	silent place.Mask // down from the start, or since they let a request time out
}

func newStores(members []store.Member, timeout time.Duration) *Stores {
	s := &Stores{members: members, timeout: timeout, faults: make([]error, len(members))}
	for m, member := range members {
		if member.Down != nil {
			s.report(m, member.Down, true)
			s.silent |= 1 << m
		}
	}
	return s
}

func (s *Stores) report(m int, err error, down bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults[m] = cmp.Or(s.faults[m], err)
	if down {
		s.down |= 1 << m
	}
}

// giveUpOn reports a member that has left a whole request unanswered.
func (s *Stores) giveUpOn(m int, err error) {
	s.report(m, err, true)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.silent |= 1 << m
}

func (s *Stores) fault(m int) (silent bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.silent.Has(m), s.faults[m]
}

func (s *Stores) downNow() place.Mask {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.down
}

// A target is an address at which to look for an item.
type target struct {
	item    *Item
	site    *replica.Site // nil for the item's own address
	finding *Finding
}

// findOwn looks for each item at its own address.
func (s *Stores) findOwn(ctx context.Context, items []Item, presence bool) {
	addrs, targets := make([]chunk.Address, len(items)), make([]target, len(items))
	for i := range items {
		addrs[i], targets[i] = items[i].Address, target{item: &items[i], finding: &items[i].Finding}
	}
	s.find(ctx, addrs, targets, presence)
}

// findReplicas looks at the items' sites that have not been looked at.
func (s *Stores) findReplicas(ctx context.Context, items []*Item, presence bool) {
	var addrs []chunk.Address
	var targets []target
	for _, item := range items {
		for i := range item.Replicas {
			if r := &item.Replicas[i]; !r.asked {
				r.asked = true
				addrs, targets = append(addrs, r.Address), append(targets, target{item, &r.Site, &r.Finding})
			}
		}
	}
	s.find(ctx, addrs, targets, presence)
}

// find asks every member for every address, and fills in the targets.
func (s *Stores) find(ctx context.Context, addrs []chunk.Address, targets []target, presence bool) {
	if len(addrs) == 0 {
		return
	}
	q := &query{addrs: addrs, targets: targets}
	place.Each(s.members, func(m int) error {
		s.ask(ctx, m, q, presence)
		return nil
	})
}

// ask puts a query to one member, and notes what it says and how it fails.
func (s *Stores) ask(ctx context.Context, m int, q *query, presence bool) {
	if s.downNow().Has(m) {
		q.note(m, make([]outcome, len(q.addrs)))
		return
	}
	var outcomes []outcome
	if prober, ok := s.members[m].Store.(store.Prober); ok && presence {
		outcomes = q.probe(ctx, prober, s.timeout)
	} else {
		outcomes = q.askShared(ctx, s.members[m], s.timeout)
	}
	err := failure(outcomes)
	// A member that fails a whole batch would make every group wait.
	const batch = 8
	switch unsure := q.note(m, outcomes); {
	case unsure == 0 || ctx.Err() != nil:
	case unsure == len(q.addrs) && len(s.members) > 1 && (errors.Is(err, fetch.ErrNoAnswer) || errors.Is(err, context.DeadlineExceeded)):
		s.giveUpOn(m, err)
	default:
		s.report(m, err, unsure == len(q.addrs) && unsure >= batch)
	}
}

// A query is one batch of addresses, put to all the members.
type query struct {
	addrs   []chunk.Address
	targets []target
	mu      sync.Mutex // guards what the targets point to
	owners  []*query   // by address, if this joins other queries
}

// An outcome is one member's final answer for one address.
type outcome struct {
	state    State // zero if it could not be asked
	cause    error // why not
	answered bool
	usable   bool // it yields the item, even if Swarm would refuse the replica
	location store.Location
}

// failure returns why some of the outcomes are unsure, or nil.
func failure(outcomes []outcome) error {
	for _, o := range slices.Backward(outcomes) {
		if o.state == 0 {
			return o.cause
		}
	}
	return nil
}

// ask reads and verifies a store's copies.
func (q *query) ask(ctx context.Context, st store.Getter, timeout time.Duration) []outcome {
	outcomes := make([]outcome, len(q.addrs))
	fail := func(i int, err error) {
		switch o := &outcomes[i]; {
		case errors.Is(err, store.ErrCorrupt):
			o.state = Corrupt
		case o.state == Corrupt: // running out of other copies changes nothing
		case errors.Is(err, store.ErrNotFound):
			o.state = Missing
		default:
			o.state, o.cause = 0, err
		}
	}
	err := fetch.Ask(ctx, st, q.addrs, timeout, func(answers []store.Answer) {
		q.verify(answers, outcomes)
		for _, a := range answers {
			if outcomes[a.Index].answered = true; a.Err == nil {
				outcomes[a.Index].state = Good
			} else {
				fail(a.Index, a.Err)
			}
		}
	})
	for i := range outcomes {
		if !outcomes[i].answered {
			fail(i, cmp.Or(err, fetch.ErrNoAnswer))
		}
	}
	return outcomes
}

// probe asks only whether a store has the chunks.
func (q *query) probe(ctx context.Context, prober store.Prober, timeout time.Duration) []outcome {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	outcomes := make([]outcome, len(q.addrs))
	held, locations, err := locate(ctx, prober, q.addrs)
	if err == nil && len(held) != len(q.addrs) {
		err = fmt.Errorf("the store answered for %d of %d chunks", len(held), len(q.addrs))
	}
	if err != nil {
		return slices.Repeat([]outcome{{cause: err}}, len(q.addrs))
	}
	for i := range outcomes {
		if outcomes[i].state = Missing; held[i] {
			outcomes[i] = outcome{state: Good, usable: true, location: locations[i]}
		}
	}
	return outcomes
}

// locate asks a store which chunks it has and, if it can tell, where.
func locate(ctx context.Context, prober store.Prober, addrs []chunk.Address) (held []bool, locations []store.Location, err error) {
	scatterer, ok := prober.(store.Scatterer)
	if !ok {
		held, err = prober.Has(ctx, addrs)
		return held, make([]store.Location, len(held)), err
	}
	locations, err = scatterer.Locate(ctx, addrs)
	held = make([]bool, len(locations))
	for i, at := range locations {
		held[i] = at.File != ""
	}
	return held, locations, err
}

// note records member m's outcomes in place of any earlier ones, and returns how
// many of them are unsure.
func (q *query) note(m int, outcomes []outcome) (unsure int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	member := place.Mask(1) << m
	var room []sighting // one allocation for the first sighting of each finding
	for i, o := range outcomes {
		item, f := q.targets[i].item, q.targets[i].finding
		f.good, f.corrupt, f.unsure = f.good&^member, f.corrupt&^member, f.unsure&^member
		switch o.state {
		case Good:
			f.good |= member
		case Corrupt:
			f.corrupt |= member
		case Missing:
		default:
			f.unsure |= member
			unsure++
		}
		if o.usable && !f.usable.Has(m) {
			f.usable, item.holders = f.usable|member, item.holders|member
			item.copies++
		}
		if o.usable && o.location.File != "" {
			if f.sightings == nil {
				room = slices.Grow(room, len(outcomes)-i)
				f.sightings, room = room[:0:1], room[1:1]
			}
			f.sight(sighting{m, o.location})
		}
	}
	return unsure
}

package spread

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/propolis-store/propolis/store"
)

// Reasons why a member is down, which [Store.Adopt] or [Store.Retire] can end.
var (
	// ErrStranger says that a store does not carry the label of the set.
	ErrStranger = errors.New("it does not carry this set's label")
	// ErrAbsent says that a member of the set was not given to [New].
	ErrAbsent = errors.New("it belongs to this set but was not named")
)

// ErrForeign is the [ErrStranger] that [Store.Adopt] refuses: a member of another set.
var ErrForeign = fmt.Errorf("%w: it belongs to another set", ErrStranger)

// labelTimeout is how long a member has to show its label.
const labelTimeout = 10 * time.Second

// A roster is the set as its labels described it at one time. It is immutable.
type roster struct {
	label label
	// seats has one entry for each of the label's members, in order, and then one
	// for each other store that was named.
	seats   []seat
	expires time.Time
}

// A seat pairs a member that the set's label lists with a store that was given to
// [New]. Either may be absent.
type seat struct {
	slot
	member *member // nil if not named
	down   error
	// former says that it has left the set. It is only read from.
	former bool
	// behind says that it is up, with a label older than the set's.
	behind bool
}

// A reading is what one store said of its label.
type reading struct {
	member *member
	label  *label // nil if it has none
	err    error
}

var errFormer = fmt.Errorf("%w: it has been replaced or retired", ErrStranger)

func (s *Store) lock(ctx context.Context) (unlock func(), err error) {
	select {
	case s.turn <- struct{}{}:
		return func() { <-s.turn }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// current returns a recent roster. It fails only if ctx ends.
func (s *Store) current(ctx context.Context) (*roster, error) {
	unlock, err := s.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if s.roster != nil && time.Now().Before(s.roster.expires) {
		return s.roster, nil
	}
	return s.readRoster(ctx)
}

// readRoster reads the labels. The caller holds the lock.
func (s *Store) readRoster(ctx context.Context) (*roster, error) {
	start := time.Now()
	readings := s.readLabels(ctx)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	l := prevailing(readings)
	switch {
	case l != nil:
	case s.roster != nil && s.roster.label.Generation > 0:
		l = &s.roster.label // every disk has gone, which makes no new set
	default:
		l = new(newLabel(s.members))
		l.Set = cmp.Or(leastSet(readings, l), l.Set) // another process has begun to form it
	}
	s.roster = newRoster(*l, readings)
	// However slow a member is, asking it takes a small share of the time.
	s.roster.expires = time.Now().Add(time.Second + 20*time.Since(start))
	return s.roster, nil
}

// readLabels does not wait for a member that hangs.
func (s *Store) readLabels(ctx context.Context) []reading {
	ctx, cancel := context.WithTimeout(ctx, labelTimeout)
	defer cancel()
	readings := make([]reading, len(s.members))
	arrived := make(chan reading, len(s.members))
	for i, m := range s.members {
		readings[i] = reading{member: m, err: fmt.Errorf("it did not answer in %v: %w", labelTimeout, context.DeadlineExceeded)}
		go func() { arrived <- m.readLabel(ctx) }()
	}
	for range readings {
		select {
		case r := <-arrived:
			if ctx.Err() == nil {
				readings[slices.Index(s.members, r.member)] = r
			}
		case <-ctx.Done():
		}
	}
	return readings
}

func (m *member) readLabel(ctx context.Context) reading {
	r := reading{member: m, err: m.Down}
	if labeler, ok := m.Store.(store.Labeler); ok && r.err == nil {
		var data []byte
		if data, r.err = labeler.Label(ctx); r.err == nil && data != nil {
			r.label, r.err = parseLabel(data)
		}
		if errors.Is(r.err, errLabelDamaged) || errors.Is(r.err, store.ErrCorrupt) {
			r.err = fmt.Errorf("%w: %w", ErrStranger, errLabelDamaged)
		}
	}
	return r
}

// prevailing returns the latest label of the formed set that most of the stores
// belong to, or nil if none belongs to any.
func prevailing(readings []reading) *label {
	votes := make(map[string]int)
	var labels []*label
	for _, r := range readings {
		if r.label != nil {
			votes[r.label.Set]++
			if r.label.Generation > 0 {
				labels = append(labels, r.label)
			}
		}
	}
	if len(labels) == 0 {
		return nil
	}
	return slices.MaxFunc(labels, func(a, b *label) int {
		return cmp.Or(cmp.Compare(votes[a.Set], votes[b.Set]), cmp.Compare(a.Set, b.Set), a.compare(b))
	})
}

// leastSet returns the least identifier among the labels that have the members of
// l, or "" if there is none. Processes that form a set at once settle on it.
func leastSet(readings []reading, l *label) (least string) {
	for _, r := range readings {
		if r.label != nil && slices.Equal(r.label.Members, l.Members) && (least == "" || r.label.Set < least) {
			least = r.label.Set
		}
	}
	return least
}

// newRoster seats the stores: first by their labels, and then the rest by name.
func newRoster(l label, readings []reading) *roster {
	r := &roster{label: l}
	for _, s := range l.Members {
		r.seats = append(r.seats, seat{slot: s, down: ErrAbsent})
	}
	var rest []reading
	for _, read := range readings {
		_, labels := read.member.Store.(store.Labeler)
		switch own := read.label; {
		case read.err != nil || !labels || l.Generation == 0:
		case own == nil:
			read.err = fmt.Errorf("%w: it is new, has lost its label, or is the empty folder of a disk that is not mounted", ErrStranger)
		// Another process that was forming the same set may have overwritten a store's label.
		case own.Set != l.Set && (own.Generation > 0 || !slices.Equal(own.Members, l.Members)):
			read.err = ErrForeign
		case l.index(own.Self) < 0:
			read.err = errFormer
		case r.seats[l.index(own.Self)].member != nil:
			read.err = fmt.Errorf("%w: it is a copy of %s", ErrStranger, r.seats[l.index(own.Self)].Name)
		default:
			r.seats[l.index(own.Self)] = seat{slot: slot{own.Self, read.member.Name}, member: read.member, behind: own.compare(&l) < 0}
			continue
		}
		rest = append(rest, read)
	}
	for _, read := range rest {
		name := read.member.Name
		if i := slices.IndexFunc(r.seats, func(s seat) bool { return s.member == nil && s.Name == name }); i >= 0 {
			r.seats[i].member, r.seats[i].down = read.member, read.err
		} else {
			r.seats = append(r.seats, seat{
				slot:   slot{ID: -1, Name: name},
				member: read.member,
				down:   cmp.Or(read.err, ErrStranger),
				former: errors.Is(read.err, errFormer),
			})
		}
	}
	r.followMove()
	return r
}

// followMove seats a store whose label cannot be read, in a set whose other members
// have moved. The name that its own seat remembers is then out of date too. It takes
// the seat only if there is no other store or seat that it could be confused with.
func (r *roster) followMove() {
	n := len(r.label.Members)
	unnamed := func(s seat) bool { return s.member == nil }
	moved := func(s seat) bool { return s.Name != r.label.Members[r.label.index(s.ID)].Name }
	i := slices.IndexFunc(r.seats, unnamed)
	if i < 0 || len(r.seats) != n+1 || slices.ContainsFunc(r.seats[i+1:], unnamed) || !slices.ContainsFunc(r.seats[:n], moved) {
		return
	}
	if s := r.seats[n]; !s.former && !errors.Is(s.down, ErrForeign) {
		s.ID = r.seats[i].ID
		r.seats[i], r.seats = s, r.seats[:n]
	}
}

// gap returns why the roster does not cover the whole set, or nil if it does.
func (r *roster) gap() error {
	for _, s := range r.seats[:len(r.label.Members)] {
		if s.down != nil {
			return fmt.Errorf("store %s is down: %w", s.Name, s.down)
		}
	}
	return nil
}

package spread

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Get implements [store.Getter]. It asks every store at once, even one that
// lacks the label, and passes on copies until one is accepted.
//
// A chunk is not found only if the whole set was asked. If the only members yet to
// answer are stalled, Get gives a provisional error, so that the reader can turn to
// parities. It keeps waiting for those members meanwhile.
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	return s.get(ctx, addrs, pacing{}, receive)
}

func (s *Store) get(ctx context.Context, addrs []chunk.Address, p pacing, receive store.Receiver) error {
	if err := ctx.Err(); err != nil || len(addrs) == 0 {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	q := &query{
		set: s, addrs: slices.Clone(addrs), pacing: p, receive: receive,
		searches: make([]search, len(addrs)), open: len(addrs), news: make(chan struct{}, 1),
	}
	for i, m := range s.members {
		if m.stalled() {
			q.stalled |= 1 << i
		}
	}
	defer q.close(time.Now())
	for i := range s.members {
		go q.ask(ctx, i)
	}

	impatient := time.NewTimer(patience)
	defer impatient.Stop()
	var expired <-chan time.Time
	if p.Timeout > 0 {
		expired = time.After(p.Timeout)
	}
	for {
		select {
		case <-q.news:
		case <-impatient.C:
			q.loseFaith()
		case <-expired:
			q.timeOut()
		case <-ctx.Done():
			return ctx.Err()
		}
		if q.settle(ctx) {
			return ctx.Err()
		}
	}
}

// A query is one call of Get. A member that hangs may outlast it.
type query struct {
	set    *Store
	addrs  []chunk.Address
	pacing pacing
	news   chan struct{}

	mu       sync.Mutex
	receive  store.Receiver // nil once Get has returned
	searches []search
	open     int        // searches that have found nothing
	spoke    place.Mask // members that have answered anything
	finished place.Mask
	stalled  place.Mask
}

// A search is the state of one address.
type search struct {
	found    bool
	declined place.Mask // members that have no good copy, so far
	failure  error      // the most telling of their reasons
	told     verdict
	sentBy   place.Mask // pacers that have sent it
	sent     bool       // the caller has been told so
}

// A verdict is what the receiver has been told of an address without a copy.
type verdict uint8

const (
	nothing verdict = iota
	provisional
	final
)

func (q *query) ask(ctx context.Context, i int) {
	m := q.set.members[i]
	err := m.Down
	if err == nil {
		select {
		case m.gets <- struct{}{}:
			err = q.getFrom(ctx, i, func(answers []store.Answer) {
				if ctx.Err() == nil { // a member that gives up when told to has not spoken
					q.hear(i, answers)
				}
			})
			<-m.gets
		case <-ctx.Done():
		}
	}
	if ctx.Err() != nil {
		return
	}
	m.heard()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.spoke |= 1 << i
	q.finish(i, cmp.Or(err, errNoAnswer))
	q.wake()
}

// finish takes reason for member i's answer wherever it has given none.
func (q *query) finish(i int, reason error) {
	q.finished |= 1 << i
	for j := range q.searches {
		if s := &q.searches[j]; !s.found && !s.declined.Has(i) {
			q.decline(s, i, reason)
		}
	}
}

var errNoAnswer = errors.New("it gave no answer")

// hear passes on member i's copies of chunks that are still wanted, and hands
// the rejections back so that it can offer others.
func (q *query) hear(i int, answers []store.Answer) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.receive == nil {
		return
	}
	q.set.members[i].heard()
	q.spoke |= 1 << i
	var copies []store.Answer
	var origins []int
	for j, a := range answers {
		switch {
		case a.Index < 0 || a.Index >= len(q.searches) || q.searches[a.Index].found:
		case a.Err != nil:
			q.decline(&q.searches[a.Index], i, a.Err)
		default:
			copies, origins = append(copies, a), append(origins, j)
		}
	}
	if len(copies) > 0 {
		q.deliver(copies)
	}
	for c, j := range origins {
		s := &q.searches[answers[j].Index]
		if answers[j].Err = copies[c].Err; answers[j].Err != nil {
			q.decline(s, i, answers[j].Err)
		} else if !s.found {
			s.found = true
			q.open--
		}
	}
	q.wake()
}

// decline records why a member gave no copy. "Could not ask" takes precedence over
// "not found", since that member may have the chunk.
func (q *query) decline(s *search, i int, reason error) {
	s.declined |= 1 << i
	switch {
	case errors.Is(reason, store.ErrNotFound):
	case errors.Is(reason, store.ErrCorrupt):
		s.failure = cmp.Or(s.failure, store.ErrCorrupt)
	default:
		s.failure = &memberError{q.set.members[i].Name, reason}
	}
}

// A memberError is why one member could not be asked.
type memberError struct {
	name  string
	cause error
}

func (e *memberError) Error() string { return fmt.Sprintf("store %s: %v", e.name, e.cause) }
func (e *memberError) Unwrap() error { return e.cause }

func (q *query) wake() {
	select {
	case q.news <- struct{}{}:
	default:
	}
}

func (q *query) everyone() place.Mask { return 1<<len(q.set.members) - 1 }

// loseFaith stops expecting answers from the members that have not finished.
func (q *query) loseFaith() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.stalled = q.everyone() &^ q.finished
}

var errStalled = errors.New("a store of the set is slow to answer")

// settle answers for the addresses that nobody is likely to deliver, and reports
// whether the query is over.
func (q *query) settle(ctx context.Context) (over bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	all := q.everyone()
	absence := sync.OnceValue(func() error {
		r, err := q.set.current(ctx)
		if err != nil {
			return err
		}
		return r.gap()
	})
	var answers []store.Answer
	for i := range q.searches {
		switch s := &q.searches[i]; {
		case s.found || s.told == final:
		case s.declined == all:
			failure := s.failure
			if _, unasked := failure.(*memberError); !unasked { //nolint:errorlint // decline sets it unwrapped.
				failure = cmp.Or(absence(), failure, store.ErrNotFound)
			}
			s.told, answers = final, append(answers, store.Answer{Index: i, Err: failure})
		case s.told == nothing && s.declined != 0 && s.declined|q.stalled == all:
			s.told, answers = provisional, append(answers, store.Answer{Index: i, Err: errStalled})
		}
	}
	if len(answers) > 0 {
		q.deliver(answers)
	}
	return q.open == 0 || q.finished == all
}

// close cuts the members off from the receiver.
func (q *query) close(start time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.receive = nil
	for i, m := range q.set.members {
		if !q.spoke.Has(i) {
			m.endure(time.Since(start))
		}
	}
}

package spread

import (
	"context"
	"fmt"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// Pacer implements [store.Relay]. Members that pace their requests time each address
// themselves, and the others have the timeout for all the addresses together.
func (s *Store) Pacer() store.Pacer {
	var pacers place.Mask
	for i, m := range s.members {
		if m.Down == nil && store.PacerOf(m.Store) != nil {
			pacers |= 1 << i
		}
	}
	if pacers == 0 {
		return nil
	}
	return pacedSet{s, pacers}
}

type pacedSet struct {
	set    *Store
	pacers place.Mask
}

func (p pacedSet) GetPaced(ctx context.Context, addrs []chunk.Address, pace store.Pace, receive store.Receiver) error {
	return p.set.get(ctx, addrs, pacing{pace, p.pacers}, receive)
}

// A pacing is how a query is timed. With the zero value, only its context limits it.
type pacing struct {
	store.Pace
	pacers place.Mask
}

// getFrom asks member i. An address counts as sent once every pacer has sent it.
func (q *query) getFrom(ctx context.Context, i int, receive store.Receiver) error {
	st := q.set.members[i].Store
	if !q.pacing.pacers.Has(i) {
		return st.Get(ctx, q.addrs, receive)
	}
	return store.PacerOf(st).GetPaced(ctx, q.addrs, store.Pace{Timeout: q.pacing.Timeout, Sent: func(index int) {
		q.mu.Lock()
		defer q.mu.Unlock()
		if q.receive == nil || index < 0 || index >= len(q.searches) {
			return
		}
		s := &q.searches[index]
		if s.sentBy |= 1 << i; q.pacing.pacers&^(s.sentBy|q.finished) == 0 {
			q.reportSent(index)
		}
	}}, receive)
}

func (q *query) reportSent(index int) {
	if s := &q.searches[index]; !s.sent && q.pacing.Sent != nil {
		s.sent = true
		q.pacing.Sent(index)
	}
}

// deliver passes on answers, which may come before a pacer has sent their addresses.
func (q *query) deliver(answers []store.Answer) {
	for _, a := range answers {
		q.reportSent(a.Index)
	}
	q.receive(answers)
}

// timeOut gives up on the members that do not time their own requests.
func (q *query) timeOut() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for i := range q.set.members {
		if !(q.pacing.pacers | q.finished).Has(i) {
			q.finish(i, timeoutError(q.pacing.Timeout))
		}
	}
}

type timeoutError time.Duration

func (e timeoutError) Error() string {
	return fmt.Sprintf("%v in %v", errNoAnswer, time.Duration(e))
}

func (timeoutError) Is(target error) bool { return target == context.DeadlineExceeded }

package fetch

import (
	"cmp"
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/store"
)

// A Link is all that a Fetcher knows of stores, goroutines and time. A model
// network can therefore run the real reader on one goroutine in virtual time:
// Send schedules events, and Wait runs them.
type Link interface {
	Now() time.Time
	// Send starts asking for addrs and returns without calling h. Ending ctx
	// abandons the request.
	Send(ctx context.Context, addrs []chunk.Address, h Handler)
	// Wait returns once wake is closed, ctx ends or the deadline, unless it is
	// zero, has come.
	Wait(ctx context.Context, wake <-chan struct{}, deadline time.Time)
}

// A Handler follows one request. Indexes are positions in its addresses.
type Handler interface {
	// Sent says that the store is now being asked for lo to hi-1.
	Sent(lo, hi int)
	// Receive is a store.Receiver.
	Receive(answers []store.Answer)
	// Done says that lo to hi-1 will have no more answers, and gives the reason
	// for those that had none. Every index is covered once, even if abandoned.
	Done(lo, hi int, err error)
}

// A StoreLink is the Link to a real store.
type StoreLink struct {
	getter   store.Getter
	timeout  time.Duration
	slots    *semaphore.Weighted
	requests sync.WaitGroup
}

// NewStoreLink returns a link that has at most inFlight chunks unanswered at a
// time, and gives each the timeout from when it is sent.
func NewStoreLink(getter store.Getter, inFlight int, timeout time.Duration) *StoreLink {
	return &StoreLink{getter: getter, timeout: timeout, slots: semaphore.NewWeighted(int64(inFlight))}
}

// Drain waits for the requests under way to end.
func (l *StoreLink) Drain() { l.requests.Wait() }

// Now implements Link.
func (l *StoreLink) Now() time.Time { return time.Now() }

// Wait implements Link.
func (l *StoreLink) Wait(ctx context.Context, wake <-chan struct{}, deadline time.Time) {
	var due <-chan time.Time
	if !deadline.IsZero() {
		timer := time.NewTimer(time.Until(deadline))
		defer timer.Stop()
		due = timer.C
	}
	select {
	case <-wake:
	case <-due:
	case <-ctx.Done():
	}
}

// Send implements Link.
func (l *StoreLink) Send(ctx context.Context, addrs []chunk.Address, h Handler) {
	l.requests.Go(func() {
		parallel.GrowStack()
		l.send(ctx, addrs, 0, h)
	})
}

// send asks for as many of addrs[lo:] as there are slots for, and leaves the
// rest to another goroutine.
func (l *StoreLink) send(ctx context.Context, addrs []chunk.Address, lo int, h Handler) {
	if err := l.slots.Acquire(ctx, 1); err != nil {
		h.Done(lo, len(addrs), err)
		return
	}
	hi := len(addrs)
	if !l.slots.TryAcquire(int64(hi - lo - 1)) {
		for hi = lo + 1; hi < len(addrs) && l.slots.TryAcquire(1); {
			hi++
		}
	}
	if hi < len(addrs) {
		l.requests.Go(func() { l.send(ctx, addrs, hi, h) })
	}

	answered, unanswered := make([]bool, hi-lo), hi-lo
	sent := func(from, to int) { h.Sent(lo+from, lo+to) }
	err := ask(ctx, l.getter, addrs[lo:hi], l.timeout, sent, func(answers []store.Answer) {
		before := unanswered
		for i, a := range answers {
			if !answered[a.Index] {
				answered[a.Index] = true
				unanswered--
			}
			answers[i].Index += lo
		}
		l.slots.Release(int64(before - unanswered))
		h.Receive(answers)
		for i := range answers {
			answers[i].Index -= lo
		}
	})
	l.slots.Release(int64(unanswered))
	h.Done(lo, hi, cmp.Or(err, ErrNoAnswer))
}

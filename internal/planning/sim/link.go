package sim

import (
	"context"
	"slices"
	"sort"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/store"
)

// A link is the [fetch.Link] to a file in a world. Time passes only within
// Wait, which jumps from one event to the next. It is for one goroutine.
type link struct {
	world  *world
	chunks store.Getter
	now    time.Time
	events []event // the soonest last
}

type event struct {
	at  time.Time
	run func()
}

func newLink(w *world, chunks store.Getter) *link {
	// The reader takes the zero time to mean never.
	return &link{world: w, chunks: chunks, now: time.Unix(0, 0)}
}

func (l *link) Now() time.Time { return l.now }

func (l *link) Send(ctx context.Context, addrs []chunk.Address, h fetch.Handler) {
	l.schedule(0, func() { h.Sent(0, len(addrs)) })
	for i, addr := range addrs {
		delay, found := l.world.fate(addr)
		l.schedule(delay, func() {
			err := store.ErrNotFound
			if found {
				err = l.chunks.Get(ctx, addrs[i:i+1], func(answers []store.Answer) {
					answers[0].Index = i
					h.Receive(answers)
				})
			}
			h.Done(i, i+1, err)
		})
	}
}

// schedule adds an event, to follow any others of the same instant.
func (l *link) schedule(delay time.Duration, run func()) {
	at := l.now.Add(delay)
	i := sort.Search(len(l.events), func(i int) bool { return !l.events[i].at.After(at) })
	l.events = slices.Insert(l.events, i, event{at, run})
}

// next removes the soonest event and returns it.
func (l *link) next() event {
	last := len(l.events) - 1
	e := l.events[last]
	l.events = slices.Delete(l.events, last, last+1)
	return e
}

// Wait runs the events of the next instant, since each of them closes wake. The
// reader waits only while a request is out, so there is always one.
func (l *link) Wait(_ context.Context, _ <-chan struct{}, deadline time.Time) {
	l.now = l.events[len(l.events)-1].at
	if !deadline.IsZero() && deadline.Before(l.now) {
		l.now = deadline
	}
	for len(l.events) > 0 && !l.events[len(l.events)-1].at.After(l.now) {
		l.next().run()
	}
}

// drain ends, in no time, the requests that the reader has abandoned.
func (l *link) drain() {
	for len(l.events) > 0 {
		l.next().run()
	}
}

package bee

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

const (
	minWindow, firstWindow = 8, 32
	// maxReads and maxUploads bound the two windows. A node runs 128 pushes at once.
	maxReads, maxUploads = 512, 128

	// Answers that take less than quick are no reason to stop widening a window,
	// and those that take less than slow are no reason to narrow it.
	quick = 50 * time.Millisecond
	slow  = time.Second
)

// A window limits the requests in flight to about what the node can deliver.
//
// More requests than that only queue in the node, where they make every answer
// slower and at last time out. So the window doubles while answers come as fast as
// they ever have, and halves when they take much longer.
//
// Requests that wait for a silent peer could fill the window, and hold up those that
// would replace them. So beside the overdue ones there is always room for minWindow.
type window struct {
	ceiling int

	mu      sync.Mutex
	limit   int
	flights []*flight // in the order that they were sent
	queue   []*flight // not yet sent
	timer   *time.Timer
	heard   time.Time // when the node last answered anything

	typical time.Duration // a moving average of the time that a delivery takes
	best    time.Duration // the mean time of a delivery when the node has no backlog, or 0
	round   round
}

// A round is the deliveries since the limit was last reconsidered.
type round struct {
	count   int
	total   time.Duration
	ahead   int  // the most that any had ahead of it
	crowded bool // some request had to queue
}

// A flight is one request's place in a window.
type flight struct {
	admitted  chan struct{}
	sent      time.Time // zero until then
	ahead     int       // the requests that were in flight then
	withdrawn bool      // it gave up in the queue
}

// An outcome is how a request ended, as far as a window cares.
type outcome uint8

const (
	unanswered outcome = iota
	declined           // answered, but its time says little: a miss is slow on an idle node too
	delivered
)

func newWindow(ceiling int) *window { return &window{ceiling: ceiling, limit: firstWindow} }

// enter waits for a place, which the caller must leave. It gives up if the node
// answers no request for the length of patience.
func (w *window) enter(ctx context.Context, patience time.Duration) (*flight, error) {
	f := &flight{admitted: make(chan struct{})}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.flights) == 0 && time.Since(w.heard) > freshFor {
		w.best, w.round = 0, round{}
	}
	w.queue = append(w.queue, f)
	w.admit()
	for wait := patience; f.sent.IsZero(); wait = patience - time.Since(w.heard) {
		if err := ctx.Err(); err != nil || wait <= 0 {
			f.withdrawn = true
			if err == nil {
				err = fmt.Errorf("%w: the node has answered nothing for %v", errStalled, patience)
			}
			return nil, err
		}
		w.mu.Unlock()
		select {
		case <-f.admitted:
		case <-ctx.Done():
		case <-time.After(wait):
		}
		w.mu.Lock()
	}
	return f, nil
}

// leave frees the place of f.
func (w *window) leave(f *flight, result outcome) {
	w.mu.Lock()
	defer w.mu.Unlock()
	i := slices.Index(w.flights, f)
	w.flights = slices.Delete(w.flights, i, i+1)
	if result != unanswered {
		w.heard = time.Now()
	}
	if result == delivered {
		w.learn(f)
	}
	w.admit()
}

// admit sends as much of the queue as the limit allows.
func (w *window) admit() {
	now := time.Now()
	for ; len(w.queue) > 0; w.queue = w.queue[1:] {
		f := w.queue[0]
		if f.withdrawn {
			continue
		}
		if len(w.flights) >= w.ceiling {
			return
		}
		if n := len(w.flights); n >= w.limit {
			if wait := w.flights[n-minWindow].sent.Add(w.overdue()).Sub(now); wait > 0 {
				w.round.crowded = true
				w.admitAfter(wait)
				return
			}
		}
		f.sent, f.ahead = now, len(w.flights)
		w.flights = append(w.flights, f)
		close(f.admitted)
	}
}

func (w *window) admitAfter(wait time.Duration) {
	if w.timer != nil {
		w.timer.Reset(wait)
		return
	}
	w.timer = time.AfterFunc(wait, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.admit()
	})
}

// overdue returns the age at which a request is no longer expected soon.
func (w *window) overdue() time.Duration {
	if w.typical == 0 {
		return 2 * slow
	}
	return max(4*w.typical, slow)
}

// learn notes the time of one delivery, and moves the limit. Widening waits for a
// window's worth of deliveries, and narrowing only for a few.
func (w *window) learn(f *flight) {
	const few = 16
	took := time.Since(f.sent)
	w.typical = cmp.Or(w.typical, took)
	w.typical += (took - w.typical) / few

	r := &w.round
	r.count, r.total, r.ahead = r.count+1, r.total+took, max(r.ahead, f.ahead)
	mean := r.total / time.Duration(r.count)
	if r.count >= w.limit && (w.best == 0 || mean < w.best || r.ahead < minWindow) {
		w.best = mean // with so few in flight, the time was the node's own and not a queue's
	}
	switch {
	case r.count >= few && w.best > 0 && w.typical > max(3*w.best, slow):
		w.limit = max(w.limit/2, minWindow)
	case r.count < w.limit:
		return
	case r.crowded && mean <= max(w.best+w.best/2, quick):
		w.limit = min(2*w.limit, w.ceiling)
	}
	w.round = round{}
}

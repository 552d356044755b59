package s3

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
)

const (
	// A read that follows on from others earns gain times its length, and a
	// bonus for being a request at all, as credit for reading ahead. That bounds
	// what is fetched in vain. The gain covers the highest redundancy level, where
	// a reader skips two thirds of a pack.
	gain, bonus = 8, 128 << 10
	// Credit is spent on a window of at least minWindow bytes.
	minWindow, maxWindow, maxCredit = 8 << 20, 65 << 20, 160 << 20
	// near is how far apart the reads of one scan may be: writers and readers
	// both have several groups under way at once.
	near = 8 << 20
	// overlap is more than the longest read.
	overlap = 1 << 20

	maxWindows = 6
	// idleTimeout ends a window that no one reads.
	idleTimeout = 10 * time.Second
)

// A readAhead turns many reads of neighbouring ranges into a few long requests,
// whose bytes wait in local files.
type readAhead struct {
	client *client
	spool  func() (vfs.File, error)

	mu        sync.Mutex
	credit    int64
	recent    [8]position // of the last reads
	turn      int
	windows   []*window // most recently used last
	downloads sync.WaitGroup
}

type position struct {
	name   string
	offset int64
}

// readAt fills p, which lies within o.
func (r *readAhead) readAt(ctx context.Context, o object, p []byte, offset int64) (int, error) {
	if w := r.windowFor(o, offset, offset+int64(len(p))); w != nil {
		if w.readAt(ctx, p, offset) {
			return len(p), nil
		}
	}
	return r.client.readAt(ctx, o, p, offset)
}

// windowFor returns the window that has or will have a range, or nil.
func (r *readAhead) windowFor(o object, start, end int64) *window {
	r.mu.Lock()
	defer r.mu.Unlock()
	if i := slices.IndexFunc(r.windows, (*window).failed); i >= 0 {
		r.drop(i)
		r.credit = 0
	}
	i := slices.IndexFunc(r.windows, func(w *window) bool { return w.object == o && w.start <= start && end <= w.end })
	follows := slices.ContainsFunc(r.recent[:], func(p position) bool {
		return p.name == o.name && max(p.offset-start, start-p.offset) <= near
	})
	r.recent[r.turn], r.turn = position{o.name, start}, (r.turn+1)%len(r.recent)
	if i >= 0 || follows {
		r.credit = min(maxCredit, r.credit+gain*(end-start)+bonus)
	} else {
		r.credit -= r.credit / 4
	}

	switch {
	case i >= 0:
		w := r.windows[i]
		r.windows = append(slices.Delete(r.windows, i, i+1), w)
		w.idle.Reset(idleTimeout)
		return w
	case r.credit >= minWindow && end-start < o.size:
		return r.open(o, start, end)
	}
	return nil
}

// open spends credit on a window around a range. It returns nil if there is no
// room on the local disk.
func (r *readAhead) open(o object, start, end int64) *window {
	from := max(0, start-min(r.credit/4, near))
	if o.size <= maxWindow && r.credit >= maxWindow {
		from = 0 // a long scan will want the whole pack
	}
	to := min(o.size, from+min(r.credit, maxWindow))
	for _, w := range r.windows {
		switch {
		case w.object != o:
		case w.start > start:
			to = min(to, w.start+overlap)
		default:
			from = max(from, w.end-overlap)
		}
	}
	file, err := r.spool()
	if err != nil {
		r.credit = 0
		return nil
	}
	ctx, cancel := context.WithCancel(context.Background())
	w := &window{segment: segment{o, min(from, start), max(to, end)}, file: file, cancel: cancel, moved: make(chan struct{})}
	w.idle = time.AfterFunc(idleTimeout, func() { r.expire(w) })
	r.credit -= w.end - w.start
	if len(r.windows) == maxWindows {
		r.drop(0)
	}
	r.windows = append(r.windows, w)
	r.downloads.Go(func() {
		_, _ = r.client.getRange(ctx, w, o, w.start, w.end-w.start) // readers meet the error themselves
		w.finish()
	})
	return w
}

func (r *readAhead) expire(w *window) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch i := slices.Index(r.windows, w); {
	case i < 0:
	case w.waiters.Load() > 0:
		w.idle.Reset(idleTimeout)
	default:
		r.drop(i)
	}
}

// drop ends a window. Those who are reading it turn to the bucket.
func (r *readAhead) drop(i int) {
	w := r.windows[i]
	r.windows = slices.Delete(r.windows, i, i+1)
	w.idle.Stop()
	w.cancel()
	w.file.Close()
}

func (r *readAhead) close() {
	r.mu.Lock()
	for len(r.windows) > 0 {
		r.drop(0)
	}
	r.mu.Unlock()
	r.downloads.Wait()
}

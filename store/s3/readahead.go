package s3

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/store"
)

const (
	// Each read earns gain times its length, and a bonus for being a request at
	// all, as credit. Every byte that is read ahead is paid from it, which bounds
	// what is fetched in vain. The gain covers the highest redundancy level, where
	// a reader skips two thirds of a pack.
	gain, bonus, maxCredit = 8, 128 << 10, 256 << 20
	// With scanCredit, the reads look like a scan, and a window may run to the end
	// of its pack. With longScanCredit, so may that of a pack not yet read.
	scanCredit, longScanCredit = 16 << 20, 96 << 20

	// minLead is the least that a window is filled beyond the furthest read, and
	// how far it reaches back: a scan's reads come somewhat out of order.
	minLead = 512 << 10
	// near is the furthest that the next read of a scan may be, and the most lead.
	// A parent chunk lies after all its children, and is needed before them.
	near = 8 << 20

	// A scan reads a pack in each lane at once, and then moves to the next ones.
	maxWindows = 3 * store.Lanes
	// maxWindow is the length of the longest window, and maxSpooled that of all.
	maxWindow, maxSpooled = 65 << 20, 640 << 20
	// idleTimeout ends a window that no one reads, and credit that no one spends.
	idleTimeout = 10 * time.Second
)

// A readAhead turns many reads of neighbouring ranges into a few long requests,
// whose bytes wait in local files.
type readAhead struct {
	client *client
	spool  func() (vfs.File, error)

	mu        sync.Mutex
	credit    int64
	lastRead  time.Time
	recent    [4 * store.Lanes]position // of the last reads that no window served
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
	if w := r.windowFor(o, offset, offset+int64(len(p))); w != nil && w.readAt(ctx, p, offset) {
		return len(p), nil
	}
	return r.client.readAt(ctx, o, p, offset)
}

// windowFor returns the window that has or will have a range, or nil.
func (r *readAhead) windowFor(o object, start, end int64) *window {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.earn(end - start)
	if i := slices.IndexFunc(r.windows, func(w *window) bool { return w.object == o && w.failed() }); i >= 0 {
		r.drop(i)
	}
	var w *window
	if i := slices.IndexFunc(r.windows, func(w *window) bool {
		return w.object == o && w.start <= start && end <= min(w.end, w.limit+min(near, r.credit))
	}); i >= 0 {
		w = r.windows[i]
		r.windows = slices.Delete(r.windows, i, i+1)
		w.idle.Reset(idleTimeout)
	} else if w = r.open(o, start, end); w == nil {
		return nil
	}
	r.windows = append(r.windows, w)
	r.advance(w, end)
	return w
}

func (r *readAhead) earn(length int64) {
	// A reader that waits for a slow window has not gone away.
	if time.Since(r.lastRead) > idleTimeout && len(r.windows) == 0 {
		r.credit = 0
	}
	r.credit, r.lastRead = min(maxCredit, r.credit+gain*length+bonus), time.Now()
}

// advance lets the newest window fill up to end and somewhat beyond, and drops the
// oldest ones to make room.
func (r *readAhead) advance(w *window, end int64) {
	lead := min(near, max(minLead, r.credit/(2*store.Lanes)))
	limit := min(w.end, end+lead, max(end, w.limit+r.credit))
	if limit <= w.limit {
		return
	}
	r.credit -= limit - w.limit
	w.update(func() { w.limit = limit })

	var spooled int64
	for _, w := range r.windows {
		spooled += w.limit - w.start
	}
	for spooled > maxSpooled || len(r.windows) > maxWindows {
		spooled -= r.windows[0].limit - r.windows[0].start
		r.drop(0)
	}
}

// continuesScan reports whether a read that no window serves is near an earlier one.
func (r *readAhead) continuesScan(o object, start int64) bool {
	follows := slices.ContainsFunc(r.windows, func(w *window) bool {
		return w.object == o && w.start-near <= start && start <= w.limit+near
	}) || slices.ContainsFunc(r.recent[:], func(p position) bool {
		return p.name == o.name && max(p.offset-start, start-p.offset) <= near
	})
	r.recent[r.turn], r.turn = position{o.name, start}, (r.turn+1)%len(r.recent)
	return follows
}

// open starts a window around a range. It returns nil if none is called for, or
// there is no room on the local disk.
func (r *readAhead) open(o object, start, end int64) *window {
	from, to := max(0, start-minLead), end+max(minLead, gain*(end-start)/2)
	switch follows := r.continuesScan(o, start); {
	case end-start == o.size:
		return nil
	case !follows && start <= near && r.credit >= longScanCredit:
		from = 0
	case !follows || r.credit < min(o.size, end+minLead)-from:
		return nil
	}
	if r.credit >= scanCredit {
		to = max(to, from+maxWindow)
	}
	file, err := r.spool()
	if err != nil {
		r.credit = 0
		return nil
	}
	ctx, cancel := context.WithCancel(context.Background())
	w := &window{
		segment: segment{o, from, min(to, o.size)}, file: file, ended: ctx.Done(), cancel: cancel,
		limit: from, moved: make(chan struct{}),
	}
	w.idle = time.AfterFunc(idleTimeout, func() { r.expire(w) })
	r.downloads.Go(func() {
		_, _ = r.client.getRange(ctx, w, o, w.start, w.end-w.start) // readers meet the error themselves
		w.update(func() { w.finished = true })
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

package s3

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// A window is a range of an object that one request is copying to a local file.
// The copy keeps only a little ahead of the readers, so a long range costs little
// if they stop.
type window struct {
	segment
	file    vfs.File
	ended   <-chan struct{} // closed by cancel
	cancel  context.CancelFunc
	idle    *time.Timer
	waiters atomic.Int32

	mu sync.Mutex
	// limit is the offset at which the copy pauses. It changes only under the
	// readAhead's lock as well.
	limit    int64
	have     int64 // bytes in the file
	finished bool
	moved    chan struct{} // closed when any of them changes
}

// A progress is the state of a window at one time.
type progress struct {
	reached, limit int64 // offsets in the object
	finished       bool
	moved          <-chan struct{}
}

func (w *window) progress() progress {
	w.mu.Lock()
	defer w.mu.Unlock()
	return progress{w.start + w.have, w.limit, w.finished, w.moved}
}

func (w *window) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	close(w.moved)
	w.moved = make(chan struct{})
}

// Write appends what the request brings, once that is wanted.
func (w *window) Write(p []byte) (int, error) {
	now := w.progress()
	for ; now.reached >= now.limit; now = w.progress() {
		select {
		case <-now.moved:
		case <-w.ended:
			return 0, context.Canceled
		}
	}
	n, err := w.file.WriteAt(p, now.reached-w.start)
	w.update(func() { w.have += int64(n) })
	return n, err
}

func (w *window) failed() bool {
	now := w.progress()
	return now.finished && now.reached < w.end
}

// readAt waits for a range below the limit, and reports whether it filled p. On a
// slow line it gives up on a range that is still far off.
func (w *window) readAt(ctx context.Context, p []byte, offset int64) bool {
	const farWait, far = 5 * time.Second, 2 * minLead
	w.waiters.Add(1)
	defer w.waiters.Add(-1)
	for due := time.After(farWait); ; {
		now := w.progress()
		switch {
		case now.reached >= offset+int64(len(p)):
			_, err := w.file.ReadAt(p, offset-w.start)
			return err == nil
		case now.finished, due == nil && offset-now.reached > far:
			return false
		}
		select {
		case <-now.moved:
		case <-due:
			due = nil
		case <-ctx.Done():
			return false
		}
	}
}

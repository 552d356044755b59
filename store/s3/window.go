package s3

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
)

// A window is a range of an object that one request is copying to a local file.
type window struct {
	segment
	file    vfs.File
	cancel  context.CancelFunc
	idle    *time.Timer
	waiters atomic.Int32

	mu       sync.Mutex
	have     int64 // bytes in the file
	finished bool
	moved    chan struct{} // closed when either changes
}

// Write appends what the request brings.
func (w *window) Write(p []byte) (int, error) {
	have, _, _ := w.state()
	n, err := w.file.WriteAt(p, have)
	w.update(func() { w.have += int64(n) })
	return n, err
}

func (w *window) finish() { w.update(func() { w.finished = true }) }

func (w *window) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	close(w.moved)
	w.moved = make(chan struct{})
}

func (w *window) state() (have int64, finished bool, moved <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.have, w.finished, w.moved
}

func (w *window) failed() bool {
	have, finished, _ := w.state()
	return finished && have < w.end-w.start
}

// readAt waits for a range within the window, and reports whether it filled p.
// On a slow line it gives up on a range that is still far off, as a parent
// chunk is: that comes after all its children, and is needed before them.
func (w *window) readAt(ctx context.Context, p []byte, offset int64) bool {
	const farWait = 2 * time.Second
	w.waiters.Add(1)
	defer w.waiters.Add(-1)
	need, due := offset-w.start+int64(len(p)), time.After(farWait)
	for {
		have, finished, moved := w.state()
		switch {
		case have >= need:
			_, err := w.file.ReadAt(p, offset-w.start)
			return err == nil
		case finished, due == nil && need-have > 2*near:
			return false
		}
		select {
		case <-moved:
		case <-due:
			due = nil
		case <-ctx.Done():
			return false
		}
	}
}

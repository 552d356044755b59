// Package writeback sends a growing file to the disk early, so that the sync at its
// end has little left to wait for.
package writeback

import (
	"math/rand/v2"
	"os"

	"golang.org/x/sync/errgroup"
)

const (
	// writeStep is how much a file grows before the disk is told to begin on it.
	writeStep = 4 << 20
	// syncStep is how much a file grows between syncs. Bytes that are only written out
	// may wait in the disk's own cache, which on a virtual machine can hold GiB.
	syncStep = 64 << 20
)

// A Stream follows one file that is written in order. It is for one goroutine.
type Stream struct {
	file    *os.File
	sync    func(*os.File) error
	started int64 // what the disk has been told of
	syncAt  int64
	syncs   errgroup.Group
}

// New returns the stream of a new file, on which it calls sync in the background.
// The caller must Wait before it closes the file or relies on a sync of its own.
func New(file *os.File, sync func(*os.File) error) *Stream {
	// A sync empties the disk's cache for all files, so files that grow side by side
	// take their turns at different lengths.
	return &Stream{file: file, sync: sync, syncAt: rand.Int64N(syncStep)}
}

// Grown notes that the file has been written up to size.
func (s *Stream) Grown(size int64) {
	if size-s.started < writeStep {
		return
	}
	if s.start(size); size >= s.syncAt {
		_ = s.Wait() // which keeps any error for the caller's Wait
		s.syncs.Go(func() error { return s.sync(s.file) })
		s.syncAt = size + syncStep
	}
}

// Ended notes that the file is complete at size. In a folder, the disk then works on
// its last bytes while later files are written.
func (s *Stream) Ended(size int64) {
	const worthwhile = 32 << 10
	if size-s.started >= worthwhile {
		s.start(size)
	}
}

func (s *Stream) start(end int64) {
	writeOut(s.file, s.started, end-s.started)
	s.started = end
}

// Wait waits for any sync that is under way, and returns the first error of any. The
// system reports a failed write only once, so after an error the file is not durable,
// even if a later sync succeeds.
func (s *Stream) Wait() error { return s.syncs.Wait() }

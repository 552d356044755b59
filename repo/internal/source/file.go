package source

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/propolis-store/propolis"
)

const (
	// maxReads is how often a file is read, if it changes each time.
	maxReads = 3
	// largeFile is the size from which one file keeps every core busy. Such files
	// are read one at a time, which bounds memory and spares a disk its seeks.
	largeFile = 512 << 10
)

// An outcome is what became of one file or stream.
type outcome struct {
	file    // as it was when it was read
	ref     propolis.Reference
	size    int64
	reused  bool
	reread  bool // it changed during the first reading
	changed bool // and during the last
	skip    *skip
}

// A readError is the fault of the file, and not of the store.
type readError struct{ error }

func (e readError) Unwrap() error { return e.error }

// reuse returns the outcome for a file that need not be read.
func (e *encoding) reuse(ctx context.Context, f file) (outcome, bool) {
	ref, ok := e.memo.findFile(ctx, f)
	if !ok {
		return outcome{}, false
	}
	e.meter.add(f.info.Size(), 1)
	return outcome{file: f, ref: ref, size: f.info.Size(), reused: true}, true
}

// putFile stores an open file, reading it again if it changes meanwhile.
func (e *encoding) putFile(ctx context.Context, opened *os.File, f file, opts []propolis.Option) (outcome, error) {
	if f.info.Size() >= largeFile {
		e.large.Lock()
		defer e.large.Unlock()
	}
	for reads := 1; ; reads++ {
		cacheable := e.memo != nil && e.memo.settle(f.info)
		if reads > 1 || e.folder == nil { // a lone file stays open from one encoding to the next
			if _, err := opened.Seek(0, io.SeekStart); err != nil {
				return outcome{}, readError{err}
			}
		}
		content := &meteredReader{r: opened, meter: &e.meter}
		ref, err := propolis.Put(ctx, e.store, content, opts...)
		if err != nil && content.err == nil {
			if e.folder != nil {
				err = fmt.Errorf("put %s: %w", f.path, err)
			}
			return outcome{}, err
		}
		after := f.info
		if err = content.err; err == nil {
			after, err = opened.Stat()
		}
		if err != nil {
			e.meter.add(-content.bytes, 0)
			return outcome{}, readError{err}
		}
		changed := differ(f.info, after)
		if changed && reads < maxReads {
			e.meter.add(-content.bytes, 0)
			f.info = after
			continue
		}
		// The files of /proc and the like have sizes that say nothing of their content.
		if cacheable && !changed && content.bytes == f.info.Size() {
			e.memo.keepFile(f, ref)
		}
		e.meter.add(0, 1)
		return outcome{file: f, ref: ref, size: content.bytes, reread: reads > 1, changed: changed}, nil
	}
}

// differ reports whether a file may have been written to between two looks at it.
func differ(before, after fs.FileInfo) bool {
	return before.Size() != after.Size() || !before.ModTime().Equal(after.ModTime()) ||
		!inodeOf(before).changed.Equal(inodeOf(after).changed)
}

// A meter adds up progress.
type meter struct {
	report func(bytes int64, files int)

	mu    sync.Mutex
	bytes int64
	files int
}

func (m *meter) add(bytes int64, files int) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes, m.files = m.bytes+bytes, m.files+files
	m.report(m.bytes, m.files)
}

// A meteredReader counts what is read, and keeps the error of a read that fails.
type meteredReader struct {
	r     io.Reader
	meter *meter
	bytes int64
	err   error
}

func (r *meteredReader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	if n > 0 {
		r.bytes += int64(n)
		r.meter.add(int64(n), 0)
	}
	if err != nil && err != io.EOF {
		r.err = err
	}
	return n, err
}

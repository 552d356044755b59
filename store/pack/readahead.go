package pack

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"sync"
	"time"

	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/store"
)

const (
	// windowSize is the most that is held of one file. Of that, behind is kept of
	// what has been passed, since readers have several groups under way at once.
	windowSize, behind = 2816 << 10, 768 << 10
	// maxWindows is enough for one pack in each lane.
	maxWindows = store.Lanes
	// longRead is a read that gains nothing from reading ahead.
	longRead = 256 << 10
	// near is how far apart the reads of one run may be.
	near = 1 << 20
	// A run of minRun bytes earns a window gain times as long.
	minRun, gain = 64 << 10, 32
	// idleReads of other files go by before a file's window may be taken. If the
	// window has reached the end of its file, finishedReads are enough.
	idleReads, finishedReads = 4 * maxWindows, maxWindows / 2
	// maxWindowAge bounds how long damage that changes no file's time goes unseen.
	maxWindowAge = time.Minute
	maxStreams   = 1024
)

// ahead serves all the stores of a process, so that a set of many takes no more
// memory than one.
var ahead = readAhead{streams: make(map[streamKey]*stream)}

// buffers are those of ahead's holders. As a variable they take memory only once
// they are used, and the collector does not let as much garbage pile up again, as
// it would for the heap.
var buffers [maxWindows][windowSize]byte

// A readAhead turns the short reads of a scattered file, which go round its packs
// in turn, into long ones. A disk that seeks would otherwise do little else.
type readAhead struct {
	mu      sync.Mutex
	streams map[streamKey]*stream
	holders []*stream // those with a buffer
	reads   int64
}

type streamKey struct {
	directory *directory
	name      string
}

// A stream is the reads of one file.
type stream struct {
	streamKey
	lastRead int64 // the number of its latest read; guarded by the readAhead

	mu sync.Mutex
	// The reads outside the window have made a run of so many bytes, up to last.
	run, last int64
	// window is the bytes at start, as read from file at some time. Its capacity is
	// the stream's buffer.
	window []byte
	start  int64
	file   fs.FileInfo
	read   time.Time
	// served is the end of the last read from the window.
	served int64
	// avoid is the end of a window that could not be read.
	avoid int64
}

// readAt reports whether it has filled p. If not, the caller reads the file, and
// meets any error itself.
func (r *readAhead) readAt(d *directory, name string, p []byte, offset int64) bool {
	if len(p) >= longRead {
		return false
	}
	s := r.stream(streamKey{d, name})
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.window) > 0 && !s.current() {
		s.window = s.window[:0]
	}
	end := offset + int64(len(p))
	if !s.holds(offset, end) {
		length := s.earned(offset, end)
		if length == 0 || !r.lend(s) || !s.fill(offset, length) || !s.holds(offset, end) {
			return false
		}
	}
	s.run, s.served = 0, end
	copy(p, s.window[offset-s.start:])
	return true
}

func (r *readAhead) stream(key streamKey) *stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.streams[key]
	if s == nil {
		if len(r.streams) >= maxStreams {
			clear(r.streams)
			for _, holder := range r.holders {
				r.streams[holder.streamKey] = holder
			}
		}
		s = &stream{streamKey: key}
		r.streams[key] = s
	}
	r.reads++
	s.lastRead = r.reads
	return s
}

// lend gives a stream a buffer, if it has none and one is free or idle.
func (r *readAhead) lend(s *stream) bool {
	if s.window != nil {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.holders) < maxWindows {
		s.window, r.holders = buffers[len(r.holders)][:0], append(r.holders, s)
		return true
	}
	for i, holder := range r.holders {
		idle := r.reads - holder.lastRead
		if idle <= finishedReads || !holder.mu.TryLock() {
			continue
		}
		if idle > idleReads || holder.finished() {
			r.holders[i], s.window, holder.window = s, holder.window[:0], nil
		}
		if holder.mu.Unlock(); s.window != nil {
			return true
		}
	}
	return false
}

// forget lets go of what is held for a directory.
func (r *readAhead) forget(d *directory) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.streams, func(key streamKey, _ *stream) bool { return key.directory == d })
	for _, s := range r.holders {
		if s.directory == d {
			s.lastRead = -idleReads // its buffer can be taken at once
		}
	}
}

func (s *stream) end() int64 { return s.start + int64(len(s.window)) }

// finished reports whether a reader has come to the end of the file, or nearly.
func (s *stream) finished() bool {
	return len(s.window) > 0 && s.end() == s.file.Size() && s.end()-s.served < near
}

func (s *stream) holds(offset, end int64) bool {
	return len(s.window) > 0 && s.start <= offset && end <= s.end()
}

// current reports whether the file is still as it was when the window was read.
func (s *stream) current() bool {
	info, err := s.directory.fs.Stat(s.directory.join(s.name))
	return err == nil && vfs.SameFile(info, s.file) && info.Size() == s.file.Size() &&
		info.ModTime().Equal(s.file.ModTime()) && time.Since(s.read) < maxWindowAge
}

// earned notes a read that the window lacks, and returns how long a window it has
// earned, if any.
func (s *stream) earned(offset, end int64) int64 {
	switch {
	case offset < s.avoid && s.avoid-offset <= windowSize:
		return 0
	case len(s.window) > 0 && s.start <= offset && offset <= s.served+near:
		return windowSize
	case len(s.window) > 0 && offset < s.start && s.start-offset <= windowSize:
		return 0 // a straggler, for which the others should not lose the window
	case max(offset-s.last, s.last-offset) > near:
		s.run = 0
	}
	if s.run, s.last = s.run+end-offset, end; s.run < minRun {
		return 0
	}
	return min(gain*s.run, windowSize)
}

// fill moves the window to a read at offset. It keeps what it already has of the
// new range, and reads the rest at once.
func (s *stream) fill(offset, length int64) bool {
	start, kept := max(0, offset-behind), 0
	if len(s.window) > 0 && s.start <= offset && start < s.end() {
		start = max(start, s.start)
		kept = copy(s.window, s.window[start-s.start:])
	}
	path := s.directory.join(s.name)
	s.window, s.start, s.read = s.window[:0], start, time.Now()
	info, err := s.directory.fs.Stat(path)
	if err != nil {
		return false
	}
	f, err := s.directory.fs.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	n, err := f.ReadAt(s.window[kept:max(length, int64(kept))], start+int64(kept))
	if err != nil && !errors.Is(err, io.EOF) {
		s.avoid = start + length
		return false
	}
	s.window, s.file = s.window[:kept+n], info
	return true
}

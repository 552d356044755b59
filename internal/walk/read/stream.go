package read

import (
	"context"
	"io"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/tree"
)

type buffer [tree.MaxShards * chunk.PayloadSize]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}

// A Stream reads a file in order, a group of leaves to a piece, with several
// under way at once. It is for one goroutine.
type Stream struct {
	file    *File
	ctx     context.Context
	cancel  context.CancelFunc
	next    int64 // where the next job starts
	hole    Hole  // the last one seen, whose groups need not be tried again
	jobs    []*job
	current *job
}

type job struct {
	Piece
	buffer *buffer
	err    error
	done   chan struct{}
}

// Stream returns a stream that starts at offset. The caller must close it.
func (f *File) Stream(ctx context.Context, offset int64) *Stream {
	s := &Stream{file: f, next: offset}
	s.ctx, s.cancel = context.WithCancel(ctx)
	return s
}

// GroupSize returns the number of bytes under a full group of leaves.
func (f *File) GroupSize() int64 { return int64(f.Root.FullGroup()) * chunk.PayloadSize }

// ReadAhead returns the most bytes that a stream reads ahead.
func (f *File) ReadAhead() int64 {
	if f.frugal {
		return 0
	}
	return int64(f.window) * f.GroupSize()
}

// Next returns the next piece, which is valid until the next call, or io.EOF at
// limit. It reads nothing past limit, which must lie within the file.
func (s *Stream) Next(limit int64) (*Piece, error) {
	s.recycle()
	for len(s.jobs) < s.file.window && s.next < limit {
		s.start(limit)
	}
	if len(s.jobs) == 0 {
		return nil, io.EOF
	}
	s.current, s.jobs = s.jobs[0], s.jobs[1:]
	<-s.current.done
	if holes := s.current.Holes; len(holes) > 0 {
		s.hole = holes[len(holes)-1]
	}
	return &s.current.Piece, s.current.err
}

func (s *Stream) start(limit int64) {
	size := s.file.GroupSize()
	end := min(limit, (s.next/size+1)*size)
	j := &job{buffer: buffers.Get().(*buffer), done: make(chan struct{})}
	j.Offset, j.Data = s.next, j.buffer[:end-s.next]
	s.jobs, s.next = append(s.jobs, j), end

	if end <= s.hole.Offset+s.hole.Length {
		clear(j.Data)
		j.Holes, j.err = []Hole{s.hole}, s.ctx.Err()
		close(j.done)
		return
	}
	fill := func() {
		defer close(j.done)
		if j.err = s.ctx.Err(); j.err == nil {
			j.err = s.file.Fill(s.ctx, &j.Piece, limit)
		}
	}
	if len(s.jobs) == 1 && end == limit {
		fill() // there is nothing to do meanwhile, so a small file needs no goroutine
	} else {
		go fill()
	}
}

func (s *Stream) recycle() {
	if s.current != nil {
		buffers.Put(s.current.buffer)
		s.current = nil
	}
}

// Close stops the reading ahead and waits for it to end.
func (s *Stream) Close() {
	s.cancel()
	s.recycle()
	for _, j := range s.jobs {
		<-j.done
		buffers.Put(j.buffer)
	}
	s.jobs = nil
}

// Scan passes the bytes from offset up to end to visit, in order, until it
// returns an error.
func (f *File) Scan(ctx context.Context, offset, end int64, visit func(*Piece) error) error {
	s := f.Stream(ctx, offset)
	defer s.Close()
	for offset < end {
		p, err := s.Next(end)
		if err != nil {
			return err
		}
		if err := visit(p); err != nil {
			return err
		}
		offset = p.end()
	}
	return nil
}

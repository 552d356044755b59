package propolis

import (
	"fmt"
	"io"
	"io/fs"

	"github.com/propolis-store/propolis/internal/walk/read"
)

// A cursor is a Reader's position, and the reading ahead from it.
type cursor struct {
	offset int64
	run    int64 // bytes read in order since the last seek
	stream *read.Stream
	ready  []byte // the stream's bytes at offset
	err    error  // what follows them
}

func (c *cursor) stop() {
	if c.stream != nil {
		c.stream.Close()
	}
	*c = cursor{offset: c.offset}
}

// Read implements [io.Reader]. The first reads after a seek fetch only what they
// need. As reading in order goes on, it reads further and further ahead.
func (r *Reader) Read(p []byte) (n int, err error) {
	const minRun = 32 << 10
	defer r.leave()
	if err := r.enter(); err != nil {
		return 0, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	c := &r.cursor
	switch {
	case c.offset >= r.Size():
		return 0, io.EOF
	case c.run < minRun || r.file.ReadAhead() == 0:
		n, err = r.readAt(p, c.offset)
	default:
		n, err = r.readAhead(p)
	}
	c.offset += int64(n)
	c.run += int64(n)
	if err != nil {
		c.stop()
	}
	return n, err
}

func (r *Reader) readAhead(p []byte) (int, error) {
	c := &r.cursor
	if c.stream == nil {
		c.stream = r.file.Stream(r.ctx, c.offset)
	}
	if len(c.ready) == 0 && c.err == nil {
		limit := r.Size()
		if ahead, group := 4*c.run, r.file.GroupSize(); ahead < r.file.ReadAhead() {
			limit = min(limit, ((c.offset+ahead)/group+1)*group)
		}
		piece, err := c.stream.Next(limit)
		if err != nil {
			return 0, err
		}
		c.ready, c.err = piece.Intact(), r.holeError(piece.Holes)
	}
	if len(c.ready) == 0 {
		return 0, c.err
	}
	n := copy(p, c.ready)
	c.ready = c.ready[n:]
	return n, nil
}

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) {
	defer r.leave()
	if err := r.enter(); err != nil {
		return 0, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += r.cursor.offset
	case io.SeekEnd:
		offset += r.Size()
	default:
		return 0, fmt.Errorf("seek with whence %d: %w", whence, fs.ErrInvalid)
	}
	if offset < 0 {
		return 0, fmt.Errorf("seek before the start of the file: %w", fs.ErrInvalid)
	}
	if offset != r.cursor.offset {
		r.cursor.stop()
		r.cursor.offset = offset
	}
	return offset, nil
}

// WriteTo implements [io.WriterTo]. It is the fastest way to read to the end.
func (r *Reader) WriteTo(w io.Writer) (int64, error) {
	offset, err := r.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, err
	}
	n, err := r.WriteRange(w, offset, r.Size())
	if _, seekErr := r.Seek(offset+n, io.SeekStart); err == nil {
		err = seekErr
	}
	return n, err
}

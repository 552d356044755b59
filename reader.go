package propolis

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/internal/walk/read"
	"github.com/propolis-store/propolis/store"
)

// A Reader reads a stored file. It verifies every chunk, rebuilds what is
// missing or corrupt and verifies that too, and never writes to the store.
//
// A read that reaches bytes beyond recovery returns those before them and a
// [*LostError]. No failure is remembered, so the same read may succeed later.
//
// ReadAt, WriteRange and Salvage may be called concurrently, and share their
// fetches. Read, Seek and WriteTo use the Reader's position.
type Reader struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	link    *fetch.StoreLink
	fetcher *fetch.Fetcher
	file    *read.File
	calls   sync.RWMutex // shared by every call; Close waits for them

	mu     sync.Mutex
	cursor cursor
}

// Open fetches the root of the file at ref, or failing that one of its replicas.
// The context governs the Reader until it is closed.
func Open(ctx context.Context, st store.Getter, ref Reference, opts ...Option) (*Reader, error) {
	o, err := newOptions(opts)
	if err != nil {
		return nil, err
	}
	r := &Reader{link: fetch.NewStoreLink(st, o.inFlight, o.timeout)}
	r.ctx, r.cancel = context.WithCancelCause(ctx)
	r.fetcher = fetch.New(r.link, o.policy(ctx, st))
	level := Paranoid // its replicas include those of every other level
	if o.levelSet {
		level = o.level
	}
	if r.file, err = read.Open(r.ctx, r.fetcher, ref.root(level), o.memory); err != nil {
		r.cancel(err)
		r.link.Drain()
		if short, ok := errors.AsType[*fetch.ShortError](err); ok && short.Lost() {
			return nil, rootNotFound(ref.address)
		}
		return nil, fmt.Errorf("open %s: %w", ref.address, err)
	}
	return r, nil
}

func (o *options) policy(ctx context.Context, st store.Getter) fetch.Policy {
	policy := fetch.Policy{Strategy: fetch.Strategy(o.strategy), Fallback: o.fallback, Overlay: o.overlay}
	if node, ok := st.(store.Node); ok && policy.Overlay == nil {
		if overlay, known := node.Overlay(ctx); known {
			policy.Overlay = &overlay
		}
	}
	policy.Paced = store.PacerOf(st) != nil
	if coster, ok := st.(store.Coster); ok {
		policy.Cost = coster.Cost
	}
	return policy
}

// Size returns the length of the file.
func (r *Reader) Size() int64 { return r.file.Root.Size }

// Level returns the level that the file was stored at. A file of one chunk does
// not record it.
func (r *Reader) Level() (level Level, recorded bool) {
	if tree.IsLeaf(r.Size()) {
		return None, false
	}
	return Level(r.file.Root.Level), true
}

// Stats counts, in chunks, what happened to a [Reader]'s requests.
type Stats struct {
	Requests    int64 `json:"requests"`    // asked of the store
	Misses      int64 `json:"misses"`      // that the store did not have
	Corrupt     int64 `json:"corrupt"`     // copies that failed verification
	Unreachable int64 `json:"unreachable"` // that the store could not be asked for
	Rebuilt     int64 `json:"rebuilt"`     // from parities
	Wasted      int64 `json:"wasted"`      // cancelled, or arrived and were not needed
}

// Stats returns the counts so far. They are final once the Reader is closed.
func (r *Reader) Stats() Stats { return Stats(r.fetcher.Stats()) }

// Close ends the Reader's requests and frees its memory. It leaves the store
// open, and always returns nil.
func (r *Reader) Close() error {
	r.cancel(fs.ErrClosed)
	r.calls.Lock()
	defer r.calls.Unlock()
	r.cursor.stop()
	r.link.Drain()
	r.file.Release()
	return nil
}

// enter begins a call, unless the Reader can no longer be used. The caller must then
// call leave.
func (r *Reader) enter() error {
	r.calls.RLock()
	return context.Cause(r.ctx)
}

func (r *Reader) leave() { r.calls.RUnlock() }

// clip returns the end of the part of a range that lies within the file.
func (r *Reader) clip(offset, length int64) (end int64, err error) {
	if offset < 0 || length < 0 {
		return 0, fmt.Errorf("read %d bytes at offset %d: %w", length, offset, fs.ErrInvalid)
	}
	return offset + min(length, max(0, r.Size()-offset)), nil
}

// ReadAt implements [io.ReaderAt]. With the default strategy it fetches the
// chunks on the way to those bytes and no others.
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) {
	defer r.leave()
	if err := r.enter(); err != nil {
		return 0, err
	}
	n, err := r.readAt(p, offset)
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

// readAt fills as much of p as lies within the file.
func (r *Reader) readAt(p []byte, offset int64) (n int, err error) {
	end, err := r.clip(offset, int64(len(p)))
	if err != nil {
		return 0, err
	}
	if end-offset <= r.file.GroupSize() {
		piece := read.Piece{Offset: offset, Data: p[:end-offset]}
		if err := r.file.Fill(r.ctx, &piece, end); err != nil {
			return 0, err
		}
		return len(piece.Intact()), r.holeError(piece.Holes)
	}
	err = r.file.Scan(r.ctx, offset, end, func(piece *read.Piece) error {
		n += copy(p[n:], piece.Intact())
		return r.holeError(piece.Holes)
	})
	return n, err
}

// WriteRange writes length bytes from offset to w, or as many as the file has.
// It reads ahead, on every core, but not past the range.
func (r *Reader) WriteRange(w io.Writer, offset, length int64) (int64, error) {
	return r.writeRange(w, offset, length, func(p *read.Piece) ([]byte, error) {
		return p.Intact(), r.holeError(p.Holes)
	})
}

// Salvage is [Reader.WriteRange], but it writes zeros for what it cannot read
// and goes on. If there was any such hole, it ends with a [*LostError] that
// lists them all.
func (r *Reader) Salvage(w io.Writer, offset, length int64) (int64, error) {
	lost := new(LostError)
	n, err := r.writeRange(w, offset, length, func(p *read.Piece) ([]byte, error) {
		for i, h := range p.Holes {
			if !h.Cause.Lost() && h.Cause.Cause == nil { // only the strategy stands in the way
				return p.Intact(), r.holeError(p.Holes[i:])
			}
		}
		r.addHoles(lost, p.Holes)
		return p.Data, nil
	})
	if err == nil && len(lost.Ranges) > 0 {
		err = lost
	}
	return n, err
}

// writeRange writes what choose picks of each piece, until choose fails.
func (r *Reader) writeRange(w io.Writer, offset, length int64, choose func(*read.Piece) ([]byte, error)) (written int64, err error) {
	defer r.leave()
	if err := r.enter(); err != nil {
		return 0, err
	}
	end, err := r.clip(offset, length)
	if err != nil {
		return 0, err
	}
	err = r.file.Scan(r.ctx, offset, end, func(p *read.Piece) error {
		data, stop := choose(p)
		n, err := w.Write(data)
		if written += int64(n); err != nil {
			return err
		}
		if n < len(data) {
			return io.ErrShortWrite
		}
		return stop
	})
	return written, err
}

// holeError returns the error of a read that came upon the holes, if any.
func (r *Reader) holeError(holes []read.Hole) error {
	if len(holes) == 0 {
		return nil
	}
	if first := holes[0]; !first.Cause.Lost() {
		return fmt.Errorf("read bytes %v: %w", Range{first.Offset, first.Length}, first.Cause)
	}
	lost := new(LostError)
	r.addHoles(lost, holes)
	return lost
}

func (r *Reader) addHoles(lost *LostError, holes []read.Hole) {
	for _, h := range holes {
		if len(lost.Ranges) == 0 && r.file.Root.Level > 0 {
			lost.Needed, lost.Found, lost.Corrupt = h.Cause.Needed, h.Cause.Found, h.Cause.Corrupt
		}
		if lost.Unreachable == nil {
			lost.Unreachable = h.Cause.Cause
		}
		lost.Ranges = appendRange(lost.Ranges, Range{h.Offset, h.Length})
	}
}

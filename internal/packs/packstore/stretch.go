package packstore

import (
	"cmp"
	"errors"
	"sync"
	"time"
)

// maxGap is the most bytes read only to join two reads into one.
const maxGap = 16 << 10

// A stretch is one read from a pack, for attempts that lie close together.
type stretch struct {
	attempts []attempt
	file     string
	data     []byte // before the read, the room for it
	err      error
}

// planStretches sets the fetch's stretches to as many of the sorted attempts as
// its buffer holds, and returns the rest.
func (f *fetch) planStretches(attempts []attempt) []attempt {
	if need := min(len(attempts)*2*bufferSize/batchSize, bufferSize); len(f.buffer) < need {
		f.buffer = make([]byte, min(max(need, 2*len(f.buffer)), bufferSize))
	}
	f.stretches = f.stretches[:0]
	for room := f.buffer; len(attempts) > 0; {
		first, n := attempts[0].at, 0
		end, limit := int64(first.offset), int64(first.offset)+int64(len(room))
		for ; n < len(attempts); n++ {
			next := attempts[n].at
			if next.pack != first.pack || int64(next.offset) > end+maxGap || next.end() > limit {
				break
			}
			end = max(end, next.end())
		}
		if n == 0 {
			break
		}
		length := end - int64(first.offset)
		f.stretches = append(f.stretches, stretch{attempts: attempts[:n], file: packName(first.pack), data: room[:length]})
		attempts, room = attempts[n:], room[length:]
	}
	return attempts
}

// readStretches reads the stretches in turn or, once a read has had to wait for
// a disk or a network, side by side.
func (f *fetch) readStretches() {
	const slowRead, atOnce = 5 * time.Millisecond, 16
	left := f.stretches
	for slow := false; len(left) > 0 && !slow; left = left[1:] {
		start := time.Now()
		f.read(&left[0])
		left[0].err, slow = f.noteFailure(left[0].err), time.Since(start) > slowRead
	}
	for len(left) > 0 {
		batch := left[:min(len(left), atOnce)]
		var reads sync.WaitGroup
		for i := range batch {
			reads.Go(func() { f.read(&batch[i]) })
		}
		reads.Wait()
		for i := range batch {
			batch[i].err = f.noteFailure(batch[i].err)
		}
		left = left[len(batch):]
	}
}

// read fills a stretch with what there is of it.
func (f *fetch) read(s *stretch) {
	var n int
	from := s.attempts[0].at
	switch p, err := f.openPack(from.pack), cmp.Or(f.down, f.ctx.Err()); {
	case err != nil:
		s.err = err
	case p != nil:
		n, s.err = p.readAt(f.ctx, s.data, int64(from.offset))
	default:
		n, s.err = f.viewer.backend.ReadAt(f.ctx, s.file, s.data, int64(from.offset))
	}
	if s.data = s.data[:n]; errors.Is(s.err, ErrBadSectors) {
		s.err = nil // the checksums tell which records lay on them
	}
}

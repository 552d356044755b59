package packstore

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/store"
)

const (
	// batchSize is the number of chunks handled at a time: a whole group.
	batchSize = 128
	// bufferSize holds that many records.
	bufferSize = batchSize * packfile.MaxRecordSize
	// maxGap is the most bytes read only to join two reads into one.
	maxGap = 64 << 10
)

// A want is one address of a fetch.
type want struct {
	index   int
	address chunk.Address
	done    bool // the receiver has accepted a copy
	absent  bool // no source has the key
	corrupt bool // a copy was damaged or rejected
	failure error
	tried   []position // copies that were no good
	untried []position
}

// verdict returns the answer for a want that was not met. Only a store that was
// searched in full can say that it has no good copy.
func (w *want) verdict(unlisted error) error {
	if err := cmp.Or(w.failure, unlisted); err != nil {
		return err
	}
	if w.corrupt {
		return store.ErrCorrupt
	}
	return store.ErrNotFound
}

// A fetch reads up to batchSize chunks and offers them to a receiver.
type fetch struct {
	search
	receive store.Receiver
	wants   []want

	positions []position
	byKey     map[uint64]*want
	buffer    []byte // as read from a pack
	padded    []byte // chunks with their trailing zeros back
	answers   []store.Answer
	offers    []attempt // one for each answer
}

// An attempt is a position to try for a want.
type attempt struct {
	want *want
	at   position
}

var fetches = sync.Pool{New: func() any { return &fetch{byKey: make(map[uint64]*want)} }}

// maxFetches bounds the memory of a store that many callers share.
const maxFetches = 32

// newFetch waits for its turn. Unless it fails, the caller must free the fetch.
func (s *Store) newFetch(ctx context.Context, receive store.Receiver) (*fetch, error) {
	if err := s.fetching.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	f := fetches.Get().(*fetch)
	f.receive, f.wants = receive, f.wants[:0]
	if err := f.begin(ctx, s); err != nil {
		s.free(f)
		return nil, err
	}
	return f, nil
}

func (s *Store) free(f *fetch) {
	f.ctx, f.viewer, f.open, f.view, f.first, f.table, f.receive = nil, nil, nil, nil, nil, file{}, nil
	fetches.Put(f)
	s.fetching.Release(1)
}

func (f *fetch) want(index int, addr chunk.Address) {
	f.wants = append(f.wants, want{index: index, address: addr})
}

// run offers what the search can find, and leaves the wants that were not met.
func (f *fetch) run() {
	f.screen()
	f.sweep(f.wants)
	f.pick()
	f.wants = slices.DeleteFunc(f.wants, func(w want) bool { return w.done })
}

// screen marks the wants that memory alone shows to be absent, as all those of
// a new file are. Going through the whole batch for each filter lets the
// processor overlap the cache misses.
func (f *fetch) screen() {
	// Another call may be adding a source's keys, so a filter speaks only for the
	// sources that had it before it was asked.
	var filters []*filter
	for _, src := range f.view.sources {
		if next := src.filter.Load(); !slices.Contains(filters, next) {
			filters = append(filters, next)
		}
	}
	filtered := !slices.Contains(filters, nil)
	for i := range f.wants {
		f.wants[i].absent, f.wants[i].failure = filtered, nil
	}
	if !filtered {
		return
	}
	for _, p := range f.open {
		p.screen(f.wants)
	}
	for _, filter := range filters {
		for i := range f.wants {
			if filter.mayHold(packfile.Key(f.wants[i].address)) {
				f.wants[i].absent = false
			}
		}
	}
}

// sweep is the fast path. Chunks that are asked for together were mostly put
// together, in the same order, so it looks up only the first and the last and
// reads all that lies between: the records say what they are.
func (f *fetch) sweep(wants []want) {
	const fewest = 4
	var first, last position
	for found := false; !found; {
		if len(wants) < fewest {
			return
		}
		if first, found = f.locate(&wants[0]); !found {
			wants = wants[1:]
		}
	}
	for found := false; !found; {
		if len(wants) < fewest {
			return
		}
		if last, found = f.locate(&wants[len(wants)-1]); !found {
			wants = wants[:len(wants)-1]
		}
	}
	length := last.end() - int64(first.offset)
	if first.pack != last.pack || length <= 0 || length > int64(min(bufferSize, len(wants)*packfile.MaxRecordSize+maxGap)) {
		f.sweep(wants[:len(wants)/2])
		f.sweep(wants[len(wants)/2:])
		return
	}

	b, err := f.read(first, last.end())
	if err != nil {
		return // pick finds out which wants this concerns
	}
	clear(f.byKey)
	for i := range wants {
		f.byKey[packfile.Key(wants[i].address)] = &wants[i]
	}
	for r := range packfile.Records(b, int64(first.offset)) {
		key, at := packfile.Key(r.Address), position{first.pack, uint32(r.Offset), uint16(r.Size())}
		if w := f.byKey[key]; w != nil && w.address == r.Address && !slices.Contains(w.tried, at) {
			delete(f.byKey, key)
			f.offer(attempt{w, at}, r)
		}
	}
	f.deliver()
}

// locate returns some position of a want.
func (f *fetch) locate(w *want) (position, bool) {
	if w.absent || w.failure != nil {
		return position{}, false
	}
	var err error
	if f.positions, err = f.findAny(f.positions[:0], packfile.Key(w.address)); len(f.positions) == 0 {
		w.absent = err == nil
		return position{}, false
	}
	return f.positions[0], true
}

// pick looks up every copy of each want that is left, and tries them in turn.
func (f *fetch) pick() {
	for i := range f.wants {
		if w := &f.wants[i]; !w.done && !w.absent {
			w.untried, w.failure = f.findAll(nil, packfile.Key(w.address))
			w.untried = slices.DeleteFunc(w.untried, func(at position) bool { return slices.Contains(w.tried, at) })
		}
	}
	for f.ctx.Err() == nil {
		var round []attempt
		for i := range f.wants {
			if w := &f.wants[i]; !w.done && len(w.untried) > 0 {
				round, w.untried = append(round, attempt{w, w.untried[0]}), w.untried[1:]
			}
		}
		if len(round) == 0 {
			return
		}
		slices.SortFunc(round, func(a, b attempt) int {
			return cmp.Or(a.at.pack.Compare(b.at.pack), cmp.Compare(a.at.offset, b.at.offset))
		})
		for len(round) > 0 {
			round = round[f.tryNeighbours(round):]
		}
	}
}

// tryNeighbours makes, with one read, the first of the sorted attempts and those
// close behind it. It returns how many that was.
func (f *fetch) tryNeighbours(attempts []attempt) int {
	first, end, n := attempts[0].at, attempts[0].at.end(), 1
	for ; n < len(attempts); n++ {
		next := attempts[n].at
		if next.pack != first.pack || int64(next.offset) > end+maxGap || next.end() > int64(first.offset)+bufferSize {
			break
		}
		end = max(end, next.end())
	}
	b, err := f.read(first, end)
	for _, a := range attempts[:n] {
		start := int(a.at.offset - first.offset)
		r, sound := packfile.ParseRecord(b[min(start, len(b)):], int64(a.at.offset))
		switch {
		case err != nil:
			a.want.failure = err
		case start >= len(b): // the pack is gone or cut short
		case !sound:
			a.want.corrupt, a.want.tried = true, append(a.want.tried, a.at)
		case r.Address == a.want.address: // and not another with the same key
			f.offer(a, r)
		}
	}
	f.deliver()
	return n
}

// read returns what there is of a pack from a position up to end.
func (f *fetch) read(from position, end int64) ([]byte, error) {
	length := int(end - int64(from.offset))
	if cap(f.buffer) < length {
		f.buffer = make([]byte, min(2*length, bufferSize))
	}
	err := cmp.Or(f.down, f.ctx.Err())
	if err != nil {
		return nil, err
	}
	var n int
	if p := f.openPack(from.pack); p != nil {
		n, err = p.readAt(f.ctx, f.buffer[:length], int64(from.offset))
	} else {
		n, err = f.viewer.backend.ReadAt(f.ctx, packName(from.pack), f.buffer[:length], int64(from.offset))
	}
	return f.buffer[:n], f.noteFailure(err)
}

// offer queues a record for the next delivery.
func (f *fetch) offer(a attempt, r packfile.Record) {
	data := r.Stored
	if len(data) < r.Length {
		from := len(f.padded)
		f.padded = append(append(f.padded, data...), make([]byte, r.Length-len(data))...)
		data = slices.Clip(f.padded[from:])
	}
	f.answers = append(f.answers, store.Answer{Index: a.want.index, Data: data})
	f.offers = append(f.offers, a)
}

func (f *fetch) deliver() {
	if len(f.answers) == 0 {
		return
	}
	f.receive(f.answers)
	for i, a := range f.offers {
		if a.want.done = f.answers[i].Err == nil; !a.want.done {
			a.want.corrupt, a.want.tried = true, append(a.want.tried, a.at)
		}
	}
	f.answers, f.offers, f.padded = f.answers[:0], f.offers[:0], f.padded[:0]
}

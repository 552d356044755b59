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
	unread  []position // copies that could not be read in this run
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
	attempts  []attempt
	stretches []stretch
	buffer    []byte // as read from packs
	padded    []byte // chunks with their trailing zeros back
	answers   []store.Answer
	offers    []attempt // one for each answer
}

// An attempt is a position to try for a want.
type attempt struct {
	want *want
	at   position
}

var fetches = sync.Pool{New: func() any { return new(fetch) }}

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
	// A single-owner chunk may have been replaced, and is asked for alone, so a
	// lone chunk's copies are tried newest first.
	if f.screen(); len(f.wants) > 1 || f.sampling {
		f.tryFirstCopies()
	}
	f.tryAllCopies()
	f.wants = slices.DeleteFunc(f.wants, func(w want) bool { return w.done })
}

// screen marks the wants that memory alone shows to be absent, as all those of
// a new file are.
func (f *fetch) screen() {
	for i := range f.wants {
		w := &f.wants[i]
		w.absent, w.failure, w.unread = false, nil, nil
	}
	// Another call may be adding a source's keys, so a filter speaks only for the
	// sources that had it before it was asked.
	var filters []*filter
	for _, src := range f.view.sources {
		if next := src.filter.Load(); next == nil {
			return
		} else if !slices.Contains(filters, next) {
			filters = append(filters, next)
		}
	}
	skipUnsampled := f.sampling && !f.scout(filters)
	for i := range f.wants {
		f.wants[i].absent = true
	}
	// Going through the whole batch for each filter lets the processor overlap
	// the cache misses.
	for _, h := range f.open {
		h.screen(f.wants)
	}
	for _, filter := range filters {
		for i := range f.wants {
			key := packfile.Key(f.wants[i].address)
			if sampled := filter.samples(key); (sampled && filter.mayHold(key)) || (!sampled && !skipUnsampled) {
				f.wants[i].absent = false
			}
		}
	}
}

// scout looks up the wants that are in the sample of a large store, and reports
// whether any source now has the credit to be searched for the others.
func (f *fetch) scout(filters []*filter) bool {
	for _, filter := range filters {
		for i := 0; i < len(f.wants) && filter.partial(); i++ {
			if key := packfile.Key(f.wants[i].address); filter.samples(key) && filter.mayHold(key) {
				f.positions, _ = f.findAny(f.positions[:0], key) // a failure comes up again below
			}
		}
	}
	return slices.ContainsFunc(f.view.sources, func(src *source) bool {
		filter := src.filter.Load()
		return filter == nil || (filter.partial() && src.credit.Load() > 0)
	})
}

// tryFirstCopies offers the copy of each want that is quickest to find.
func (f *fetch) tryFirstCopies() {
	f.attempts = f.attempts[:0]
	for i := range f.wants {
		w := &f.wants[i]
		if w.absent {
			continue
		}
		var err error
		if f.positions, err = f.findAny(f.positions[:0], packfile.Key(w.address)); len(f.positions) == 0 {
			w.absent = err == nil
		} else if at := slices.MinFunc(f.positions, newestFirst); !slices.Contains(w.tried, at) {
			f.attempts = append(f.attempts, attempt{w, at})
		}
	}
	f.try(f.attempts)
}

// tryAllCopies looks up every copy of each want that is left, and tries them in
// turn.
func (f *fetch) tryAllCopies() {
	for i := range f.wants {
		if w := &f.wants[i]; !w.done && !w.absent {
			var err error
			w.untried, err = f.findAll(nil, packfile.Key(w.address))
			w.untried = slices.DeleteFunc(w.untried, func(at position) bool {
				return slices.Contains(w.tried, at) || slices.Contains(w.unread, at)
			})
			w.failure = cmp.Or(w.failure, err)
		}
	}
	for f.ctx.Err() == nil {
		f.attempts = f.attempts[:0]
		for i := range f.wants {
			if w := &f.wants[i]; !w.done && len(w.untried) > 0 {
				f.attempts, w.untried = append(f.attempts, attempt{w, w.untried[0]}), w.untried[1:]
			}
		}
		if len(f.attempts) == 0 {
			return
		}
		f.try(f.attempts)
	}
}

// try reads the records of the attempts, and offers those that are sound.
func (f *fetch) try(attempts []attempt) {
	slices.SortFunc(attempts, func(a, b attempt) int {
		if a.at.pack != b.at.pack {
			return a.at.pack.Compare(b.at.pack)
		}
		return cmp.Compare(a.at.offset, b.at.offset)
	})
	for len(attempts) > 0 {
		attempts = f.planStretches(attempts)
		f.readStretches()
		for i := range f.stretches {
			f.examine(&f.stretches[i])
		}
		f.deliver()
	}
}

// examine offers the records of a stretch that has been read, and notes what is
// wrong with the rest.
func (f *fetch) examine(s *stretch) {
	for _, a := range s.attempts {
		start := int(a.at.offset - s.attempts[0].at.offset)
		r, sound := packfile.ParseRecord(s.data[min(start, len(s.data)):], int64(a.at.offset))
		switch {
		case s.err != nil:
			a.want.failure, a.want.unread = s.err, append(a.want.unread, a.at)
		case start >= len(s.data): // the pack is gone or cut short
			f.viewer.nearby.drop(a.at.pack)
		case !sound:
			a.want.corrupt, a.want.tried = true, append(a.want.tried, a.at)
		case r.Address == a.want.address: // and not another with the same key
			f.offer(a, r, s.file)
		}
	}
}

// offer queues a record for the next delivery.
func (f *fetch) offer(a attempt, r packfile.Record, file string) {
	data := r.Stored
	if len(data) < r.Length {
		from := len(f.padded)
		f.padded = append(append(f.padded, data...), make([]byte, r.Length-len(data))...)
		data = slices.Clip(f.padded[from:])
	}
	at := store.Location{File: file, Lane: a.at.pack.Lane()}
	f.answers = append(f.answers, store.Answer{Index: a.want.index, Data: data, Location: at})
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

package repo

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

// forOneRun returns the repo for one check, repair or copy, in which a member that
// does not answer is waited for once, and not again for every file.
func (r *Repo) forOneRun() *Repo {
	set, ok := r.store.(*spread.Store)
	if !ok {
		return r
	}
	run := *r
	run.store = &impatientSet{now: set}
	return &run
}

// An impatientSet is a set in which a member stays down once it has been silent.
type impatientSet struct {
	mu  sync.Mutex
	now *spread.Store
	// written is each state of the set that has been written to since the last flush.
	written []*spread.Store
}

func (s *impatientSet) current() *spread.Store {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.now
}

// heeding wraps the verb do, so that a member which fails to answer it is not asked
// again.
func (s *impatientSet) heeding(do verb) verb {
	return func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		used := s.current()
		report, err := do(ctx, p, opts)
		s.mu.Lock()
		defer s.mu.Unlock()
		if report.Written > 0 && !slices.Contains(s.written, used) {
			s.written = append(s.written, used)
		}
		for _, found := range report.Stores {
			// One that is down for another reason, as for want of a label, may have chunks to give.
			silent := func(m store.Member) bool {
				return m.Name == found.Name && (m.Down == nil || errors.Is(m.Down, context.DeadlineExceeded))
			}
			if found.Down && slices.ContainsFunc(s.now.Members(ctx), silent) {
				s.now = s.now.WithDown(found.Name, errors.New(found.Error))
			}
		}
		return report, err
	}
}

func (s *impatientSet) Members(ctx context.Context) []store.Member { return s.current().Members(ctx) }

func (s *impatientSet) Former(ctx context.Context) []store.Member { return s.current().Former(ctx) }

func (s *impatientSet) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	return s.current().Get(ctx, addrs, receive)
}

func (s *impatientSet) Pacer() store.Pacer { return s.current().Pacer() }

func (s *impatientSet) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return s.current().Put(ctx, chunks)
}

// Flush also waits for a member that was written to before it fell silent.
func (s *impatientSet) Flush(ctx context.Context) error {
	s.mu.Lock()
	sets := append(slices.DeleteFunc(s.written, func(set *spread.Store) bool { return set == s.now }), s.now)
	s.written = nil
	s.mu.Unlock()
	var errs []error
	for _, set := range sets {
		errs = append(errs, set.Flush(ctx))
	}
	return errors.Join(errs...)
}

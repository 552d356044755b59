package packstore

import (
	"context"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// Get implements [store.Getter]. It offers each copy of a chunk until one is
// accepted, and looks for other processes' packs before it gives up.
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	for from := 0; from < len(addrs); from += batchSize {
		if err := s.get(ctx, addrs[from:min(len(addrs), from+batchSize)], from, receive); err != nil {
			return err
		}
	}
	return nil
}

// get answers addrs, of which the first has the given index in its request.
func (s *Store) get(ctx context.Context, addrs []chunk.Address, index int, receive store.Receiver) error {
	f, err := s.newFetch(ctx, receive)
	if err != nil {
		return err
	}
	defer s.free(f)
	for i, addr := range addrs {
		f.want(index+i, addr)
	}
	if f.run(); len(f.wants) == 0 {
		return nil
	}
	unlisted := f.again(func() bool {
		f.run()
		return len(f.wants) > 0
	})
	if err := ctx.Err(); err != nil || len(f.wants) == 0 {
		return err
	}
	failures := make([]store.Answer, len(f.wants))
	for i, w := range f.wants {
		failures[i] = store.Answer{Index: w.index, Err: w.verdict(unlisted)}
	}
	receive(failures)
	return nil
}

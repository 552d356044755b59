package packstore

import (
	"context"
	"errors"
	"io/fs"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packfile"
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
	changed, unlisted := f.refresh()
	if changed {
		f.run()
	}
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

// Has implements [store.Prober]. It goes by the tables and the packs' sizes.
func (s *Store) Has(ctx context.Context, addrs []chunk.Address) ([]bool, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	p := &probe{sizes: make(map[packfile.ID]int64)}
	if err := p.begin(ctx, s); err != nil {
		return nil, err
	}
	held := make([]bool, len(addrs))
	all, err := p.fill(held, addrs)
	if all || err != nil {
		return held, err
	}
	changed, err := p.refresh()
	if changed {
		_, err = p.fill(held, addrs)
	}
	return held, err
}

// A probe is a search that trusts a place if its pack is there and long enough.
type probe struct {
	search
	sizes  map[packfile.ID]int64
	places []place
}

// fill sets those of held that it can, and reports whether that is all of them.
func (p *probe) fill(held []bool, addrs []chunk.Address) (all bool, err error) {
	all = true
	for i, addr := range addrs {
		if !held[i] {
			if held[i], err = p.has(packfile.Key(addr)); err != nil {
				return false, err
			}
			all = all && held[i]
		}
	}
	return all, nil
}

func (p *probe) has(key uint64) (held bool, err error) {
	if p.places, err = p.findAny(p.places[:0], key); len(p.places) == 0 {
		return false, err
	}
	if held, _ := p.anyThere(); held {
		return true, nil
	}
	var unsearched error
	p.places, unsearched = p.findAll(p.places[:0], key)
	if held, err = p.anyThere(); held {
		return true, nil
	}
	return false, errors.Join(err, unsearched)
}

func (p *probe) anyThere() (bool, error) {
	for _, at := range p.places {
		if p.openPack(at.pack) != nil {
			return true, nil
		}
		size, known := p.sizes[at.pack]
		if !known {
			var err error
			if size, err = p.catalog.backend.Size(p.ctx, packName(at.pack)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return false, err
			}
			p.sizes[at.pack] = size
		}
		if at.end() <= size {
			return true, nil
		}
	}
	return false, nil
}

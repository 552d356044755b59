package packstore

import (
	"cmp"
	"context"
	"errors"
	"io/fs"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/store"
)

// Has implements [store.Prober]. It goes by the tables and the packs' sizes.
func (s *Store) Has(ctx context.Context, addrs []chunk.Address) ([]bool, error) {
	locations, err := s.Locate(ctx, addrs)
	if err != nil {
		return nil, err
	}
	held := make([]bool, len(addrs))
	for i, at := range locations {
		held[i] = at.File != ""
	}
	return held, nil
}

// Locate implements [store.Scatterer]. It goes by the tables and the packs' sizes.
func (s *Store) Locate(ctx context.Context, addrs []chunk.Address) ([]store.Location, error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	p := &probe{packs: make(map[packfile.ID]probedPack)}
	if err := p.begin(ctx, s); err != nil {
		return nil, err
	}
	locations := make([]store.Location, len(addrs))
	all, err := p.fill(locations, addrs)
	if all || err != nil {
		return locations, err
	}
	unlisted := p.again(func() bool {
		all, err = p.fill(locations, addrs)
		return !all && err == nil
	})
	return locations, cmp.Or(err, unlisted)
}

// A probe is a search that trusts a position if its pack is there and long enough.
type probe struct {
	search
	packs     map[packfile.ID]probedPack
	positions []position
}

type probedPack struct {
	store.Location
	size int64
}

// fill sets those locations that it can, and reports whether that is all of them.
func (p *probe) fill(locations []store.Location, addrs []chunk.Address) (all bool, err error) {
	all = true
	for i, addr := range addrs {
		if locations[i].File == "" {
			if locations[i], err = p.locate(packfile.Key(addr)); err != nil {
				return false, err
			}
			all = all && locations[i].File != ""
		}
	}
	return all, nil
}

func (p *probe) locate(key uint64) (at store.Location, err error) {
	if p.positions, err = p.findAny(p.positions[:0], key); len(p.positions) == 0 {
		return at, err
	}
	if at, _ = p.anyThere(); at.File != "" {
		return at, nil
	}
	var unsearched error
	p.positions, unsearched = p.findAll(p.positions[:0], key)
	if at, err = p.anyThere(); at.File != "" {
		return at, nil
	}
	return at, errors.Join(err, unsearched)
}

func (p *probe) anyThere() (_ store.Location, failure error) {
	for _, at := range p.positions {
		pack, known := p.packs[at.pack]
		if !known {
			pack = probedPack{store.Location{File: packName(at.pack), Lane: at.pack.Lane()}, packfile.MaxRecordsEnd}
			var err error
			if p.openPack(at.pack) == nil {
				pack.size, err = p.viewer.backend.Size(p.ctx, pack.File)
			}
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				failure = err
				continue
			}
			p.packs[at.pack] = pack
		}
		if at.end() <= pack.size {
			return pack.Location, nil
		}
	}
	return store.Location{}, failure
}

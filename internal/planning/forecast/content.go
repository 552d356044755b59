package forecast

import (
	"context"
	"encoding/binary"
	"errors"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/planning/postage"
	"github.com/propolis-store/propolis/store"
)

// Content puts a file or a directory to st with the options, the same every
// time that it is called.
type Content func(ctx context.Context, st store.Store, opts ...propolis.Option) error

// ForContent plans by putting the content, at each level in turn, to a store
// that only counts. So the numbers of chunks are exact, with repeats and the
// replicas that guard them, and so are the depths without encryption. The risks
// follow from the size of each tree.
func ForContent(ctx context.Context, content Content, q Question) (*File, error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	put := func(st store.Store, s tree.Scheme) error {
		return content(ctx, st, propolis.WithLevel(propolis.Level(s.Level)), propolis.WithEncryption(s.Encrypted))
	}
	// Any level with replicas and no encryption shows the trees.
	medium := tree.Scheme{Level: tree.Level(propolis.Medium)}
	first := &sizingTally{all: make(forest), distinct: make(forest), seen: make(map[chunk.Address]bool)}
	if err := put(first, medium); err != nil {
		return nil, err
	}
	if first.roots == 0 {
		return nil, errors.New("there is nothing to store")
	}
	return q.answer(first.all, func(s tree.Scheme) (usage, error) {
		u := first.distinct.predict(s)
		if s.Encrypted {
			// Nothing encrypted repeats, but a manifest's nodes grow with the keys.
			if u = first.all.predict(s); first.roots == 1 {
				return u, nil
			}
		}
		tally := &first.Tally
		if s != medium {
			tally = new(postage.Tally)
			if err := put(tally, s); err != nil {
				return usage{}, err
			}
		}
		if u.chunks = tally.Chunks(); !s.Encrypted {
			u.depth = tally.Depth()
		}
		if s.Level == 0 {
			u.groups = map[durability.Group]int64{{Data: 1}: u.chunks}
		}
		return u, nil
	})
}

// A sizingTally is a tally that also notes the size of each tree put to it.
type sizingTally struct {
	postage.Tally

	mu       sync.Mutex
	roots    int
	all      forest
	distinct forest // equal trees count once
	seen     map[chunk.Address]bool
}

// Put knows a root by its company: the writer sends no other chunk in one batch
// with its replicas.
func (s *sizingTally) Put(ctx context.Context, chunks []chunk.Chunk) error {
	isReplica := func(c chunk.Chunk) bool { return len(c.Data) > chunk.MaxSize }
	if len(chunks) > 1 && !isReplica(chunks[0]) && isReplica(chunks[1]) {
		s.addRoot(chunks[0])
	}
	return s.Tally.Put(ctx, chunks)
}

func (s *sizingTally) addRoot(root chunk.Chunk) {
	size := int64(binary.LittleEndian.Uint64(root.Data) & tree.MaxSize)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.roots++
	if s.all[size]++; !s.seen[root.Address] {
		s.seen[root.Address] = true
		s.distinct[size]++
	}
}

package write

import (
	"context"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/guard"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// An Output stores finished groups and roots, with their replicas, on the
// members of a set. It is safe for concurrent use.
type Output struct {
	members []store.Member
	survive int

	mu      sync.Mutex
	guarded map[chunk.Address]int // replicas made lately, by repeated address
}

// NewOutput returns an Output whose groups outlive any survive of the members.
func NewOutput(members []store.Member, survive int) *Output {
	return &Output{members: members, survive: survive}
}

// PutGroup stores a group, given the chunk at each of its places. It leaves out
// those without Data.
func (o *Output) PutGroup(ctx context.Context, g *tree.Group, chunks []chunk.Chunk) error {
	distinct, _ := tree.Distinguish(g.Addresses)
	absent := func(c chunk.Chunk) bool { return c.Data == nil }
	if len(o.members) == 1 && len(distinct) == len(chunks) && !slices.ContainsFunc(chunks, absent) {
		return o.members[0].Store.Put(ctx, chunks) // nothing to guard, leave out or place
	}
	sites := guard.Sites(g, distinct)
	batch := make([]chunk.Chunk, 0, len(distinct))
	shards := make([]place.Shard, 0, len(distinct))
	for i, d := range distinct {
		c := chunks[d.First]
		if absent(c) {
			continue
		}
		batch, shards = append(batch, c), append(shards, place.Shard{Weight: d.Weight})
		if sites != nil && o.needsGuard(c.Address, len(sites[i])) {
			if err := o.putCopies(ctx, wrap(nil, c, sites[i]), 0); err != nil {
				return err
			}
		}
	}
	return o.put(ctx, batch, shards, g.Parities, o.survive)
}

// PutRoot stores a root and its replicas at the sites.
func (o *Output) PutRoot(ctx context.Context, root chunk.Chunk, sites []replica.Site) error {
	return o.putCopies(ctx, wrap([]chunk.Chunk{root}, root, sites), o.survive)
}

func wrap(dst []chunk.Chunk, c chunk.Chunk, sites []replica.Site) []chunk.Chunk {
	for _, site := range sites {
		dst = append(dst, site.Wrap(c))
	}
	return dst
}

// needsGuard reports whether addr lacks some of count replicas, and notes that
// it gets them. A run of zeros would otherwise be signed again for each group.
func (o *Output) needsGuard(addr chunk.Address, count int) bool {
	const remembered = 4096
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.guarded[addr] >= count {
		return false
	}
	if o.guarded == nil || len(o.guarded) == remembered {
		o.guarded = make(map[chunk.Address]int)
	}
	o.guarded[addr] = count
	return true
}

// putCopies stores chunks of which any one is enough.
func (o *Output) putCopies(ctx context.Context, copies []chunk.Chunk, survive int) error {
	shards := make([]place.Shard, len(copies))
	for i := range shards {
		shards[i].Weight = 1
	}
	return o.put(ctx, copies, shards, len(copies)-1, survive)
}

func (o *Output) put(ctx context.Context, chunks []chunk.Chunk, shards []place.Shard, spare, survive int) error {
	if len(chunks) == 0 {
		return nil
	}
	if len(o.members) == 1 {
		return o.members[0].Store.Put(ctx, chunks)
	}
	place.Goal{Members: len(o.members), Survive: survive}.Complete(shards, spare, place.Turn(chunks[0].Address))
	to := make([]place.Mask, len(shards))
	for i := range shards {
		to[i] = shards[i].Holders
	}
	return place.Blame(o.members, place.Put(ctx, o.members, chunks, to))
}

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
	group := store.Group{Spare: g.Parities, Survive: g.Scheme.Level.FilesSurvived()}
	distinct, _ := tree.Distinguish(g.Addresses)
	absent := func(c chunk.Chunk) bool { return c.Data == nil }
	if len(o.members) == 1 && len(distinct) == len(chunks) && !slices.ContainsFunc(chunks, absent) {
		group.Chunks = chunks // nothing to guard, leave out or place
		return store.PutGroup(ctx, o.members[0].Store, group)
	}
	sites := guard.Sites(g, distinct)
	for i, d := range distinct {
		c := chunks[d.First]
		if absent(c) {
			continue
		}
		group.Chunks, group.Weights = append(group.Chunks, c), append(group.Weights, d.Weight)
		if sites != nil && o.needsGuard(c.Address, len(sites[i])) {
			if err := o.putReplicas(ctx, nil, c, sites[i], 0); err != nil {
				return err
			}
		}
	}
	return o.put(ctx, group, o.survive)
}

// PutRoot stores a root and its replicas at the sites.
func (o *Output) PutRoot(ctx context.Context, root chunk.Chunk, sites []replica.Site) error {
	return o.putReplicas(ctx, []chunk.Chunk{root}, root, sites, o.survive)
}

var wrappers = sync.Pool{New: func() any { return new(replica.Wrapper) }}

// putReplicas stores the replicas of c at the sites, in one group after its other copies.
func (o *Output) putReplicas(ctx context.Context, others []chunk.Chunk, c chunk.Chunk, sites []replica.Site, survive int) error {
	w := wrappers.Get().(*replica.Wrapper)
	defer wrappers.Put(w)
	return o.put(ctx, place.Copies(w.Append(others, c, sites)), survive)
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

// put stores a group so that it outlives any survive of the members.
func (o *Output) put(ctx context.Context, g store.Group, survive int) error {
	if len(g.Chunks) == 0 {
		return nil
	}
	if len(o.members) == 1 {
		return store.PutGroup(ctx, o.members[0].Store, g)
	}
	shards := place.Shards(g)
	place.Goal{Members: len(o.members), Survive: survive}.Complete(shards, g.Spare, place.Turn(g.Chunks[0].Address))
	to := make([]place.Mask, len(shards))
	for i := range shards {
		to[i] = shards[i].Holders
	}
	return place.Blame(o.members, place.Put(ctx, o.members, g, to))
}

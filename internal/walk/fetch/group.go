package fetch

import (
	"context"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/guard"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A Group gathers the shards of one group of the tree. Concurrent fetches share
// their requests. It keeps the data shards that it has verified, and remembers
// no failure.
type Group struct {
	*tree.Group
	fetcher  *Fetcher
	distinct []tree.Distinct
	index    []uint8 // by place, into distinct
	// sites gives the replicas of each distinct shard, in the order to try them.
	sites func() [][]replica.Site

	mu      sync.Mutex
	shards  []*erasure.Shard // by distinct shard
	held    int              // places that shards fill
	waiters int
	round   *round // nil while nobody waits
}

// Group returns a gatherer that holds nothing yet.
func (f *Fetcher) Group(refs *tree.Group) *Group {
	g := &Group{Group: refs, fetcher: f}
	g.distinct, g.index = tree.Distinguish(refs.Addresses)
	g.shards = make([]*erasure.Shard, len(g.distinct))
	g.sites = sync.OnceValue(func() [][]replica.Site {
		sites := guard.Sites(refs, g.distinct)
		for _, s := range sites {
			fastestFirst(f.policy, s, siteAddress)
		}
		return sites
	})
	return g
}

func siteAddress(s replica.Site) chunk.Address { return s.Address }

// Root fetches the chunk at addr or, failing that, one of its replicas. Those
// at depth are the likeliest to exist, so they come before the rest.
func (f *Fetcher) Root(ctx context.Context, addr chunk.Address, depth int) (*erasure.Shard, error) {
	g := f.Group(&tree.Group{Shape: tree.Shape{Data: 1}, Addresses: []chunk.Address{addr}})
	g.sites = sync.OnceValue(func() [][]replica.Site {
		sites := replica.RootSites(addr, depth, replica.MaxCount)
		likely := len(replica.Sites(addr, depth))
		fastestFirst(f.policy, sites[:likely], siteAddress)
		fastestFirst(f.policy, sites[likely:], siteAddress)
		return [][]replica.Site{sites}
	})
	err := g.Fetch(ctx, 0, 1)
	return g.Shard(0), err
}

// Shard returns the verified chunk of data shard i, or nil if it is not held.
// It is read-only, and valid until Free.
func (g *Group) Shard(i int) *erasure.Shard {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.shards[g.index[i]]
}

// Holds reports whether data shards lo to hi-1 are all held.
func (g *Group) Holds(lo, hi int) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.holds(lo, hi)
}

func (g *Group) holds(lo, hi int) bool {
	for _, d := range g.index[lo:hi] {
		if g.shards[d] == nil {
			return false
		}
	}
	return true
}

// Held returns the number of places that are filled.
func (g *Group) Held() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.held
}

// Free gives back the group's memory. No Fetch may be under way.
func (g *Group) Free() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for d := range g.shards {
		g.drop(d)
	}
}

func (g *Group) keep(d int, shard *erasure.Shard) {
	g.shards[d] = shard
	g.held += g.distinct[d].Weight
}

func (g *Group) drop(d int) {
	if g.shards[d] != nil {
		g.shards[d].Free()
		g.shards[d] = nil
		g.held -= g.distinct[d].Weight
	}
}

// Fetch returns once data shards lo to hi-1 are held, or with a *ShortError
// when nothing more can be done for them. Some may be held even then.
func (g *Group) Fetch(ctx context.Context, lo, hi int) error {
	if s := g.fetcher.policy.Strategy; s != None && s != Auto {
		lo, hi = 0, g.Data
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	r := g.join(ctx)
	defer g.leave()
	for !g.holds(lo, hi) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if g.held >= g.Data {
			return g.rebuild()
		}
		deadline := r.advance(lo, hi)
		if r.open == 0 {
			return r.shortage()
		}
		wake := r.changed()
		g.mu.Unlock()
		g.fetcher.link.Wait(ctx, wake, deadline)
		g.mu.Lock()
	}
	return nil
}

func (g *Group) join(ctx context.Context) *round {
	if g.waiters++; g.waiters == 1 {
		g.round = newRound(ctx, g)
	}
	return g.round
}

// leave ends the round with its last waiter: it abandons the requests that are
// still out, and drops the parities, which have done all that they can.
func (g *Group) leave() {
	if g.waiters--; g.waiters > 0 {
		return
	}
	g.round.cancel()
	unused := -g.round.rebuilt
	for d, shard := range g.distinct {
		if shard.First >= g.Data && g.shards[d] != nil {
			unused++
			g.drop(d)
		}
	}
	g.fetcher.record(func(s *Stats, _ *history) { s.Wasted += int64(max(unused, 0)) })
	g.round = nil
}

// rebuild derives every data shard that is not held.
func (g *Group) rebuild() error {
	places := make([]*erasure.Shard, len(g.index))
	var want []int
	for i, d := range g.index {
		if places[i] = g.shards[d]; places[i] == nil && i < g.Data && g.distinct[d].First == i {
			want = append(want, i)
		}
	}
	if err := g.Rebuild(places, want); err != nil {
		return err
	}
	for _, i := range want {
		g.keep(int(g.index[i]), places[i])
	}
	g.round.rebuilt += len(want)
	g.fetcher.record(func(s *Stats, _ *history) { s.Rebuilt += int64(len(want)) })
	g.round.notify()
	return nil
}

// shortage accounts for a round that has nothing left to ask or wait for.
func (r *round) shortage() *ShortError {
	g := r.group
	e := &ShortError{Needed: g.Data, Found: g.held}
	for d, t := range r.tries {
		weight := g.distinct[d].Weight
		switch {
		case g.shards[d] != nil:
		case t.unreachable != nil:
			e.Unreachable, e.Cause = e.Unreachable+weight, t.unreachable
		case t.asked == 0 || (!g.fetcher.policy.recovers() && len(r.sites(d)) > 0):
			e.Untried += weight
		case t.corrupt:
			e.Corrupt += weight
		}
	}
	return e
}

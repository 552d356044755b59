package repo

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
)

// cache returns the cache of unchanged files for these stores and this protection, or
// nil if there can be none. A Bee node gets every chunk again, because the postage of
// an earlier upload may run out before that of this one. An unlisted put gets no
// cache, since it has no record to stop a prune from deleting the chunks that it
// reuses.
func (p *put) cache(ctx context.Context, reread bool) *source.Cache {
	if p.opts.Home.Cache == "" || p.Unlisted || slices.ContainsFunc(p.members(ctx), func(m store.Member) bool {
		_, onSwarm := m.Store.(store.Node)
		return onSwarm
	}) {
		return nil
	}
	var replicas int
	if p.Protection.Replicas != nil {
		replicas = *p.Protection.Replicas
	}
	scope := fmt.Sprintf("%q %+v %d", slices.Sorted(slices.Values(p.names)), p.plan, replicas)
	return &source.Cache{Dir: p.opts.Home.Cache, Scope: scope, Reread: reread, Stock: p.stock}
}

// stock lists the packs of every store, or returns nil if some store has none to list.
func (r *Repo) stock(ctx context.Context) source.Stock {
	stock := make(source.Stock)
	for _, m := range r.members(ctx) {
		packs, err := packstore.Packs(ctx, m.Store)
		if err != nil {
			return nil
		}
		// The engine knows only the sizes of the files on a disk.
		if l, err := location.Parse(m.Name, r.opts.Base); err == nil && l.Dir() != "" {
			for name := range packs {
				packs[name] += source.StateOf(l.Dir() + string(os.PathSeparator) + name)
			}
		}
		for name, state := range packs {
			stock[m.Name+"/"+name] = state
		}
	}
	return stock
}

// distrustCache has the next put of each folder read every file. It is for when damage
// has been found, which a disk can do to a pack without changing its times.
func (r *Repo) distrustCache() {
	if dir := r.opts.Home.Cache; dir != "" {
		if err := source.ClearCache(dir); err != nil {
			r.warn("the next put may rely on damaged files, unless it rereads them: %v", err)
		}
	}
}

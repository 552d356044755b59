package gateway

import (
	"cmp"
	"context"
	"encoding/hex"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// destination returns the repo as one request writes to it: with the request's
// postage batch on each Bee node.
func (p *params) destination() *repo.Repo {
	id := hex.EncodeToString(header(p, "Swarm-Postage-Batch-Id", parseHex(chunk.AddressSize), nil))
	if p.request.Header.Get("Swarm-Postage-Stamp") != "" && slices.ContainsFunc(place.Members(p.ctx, p.store), isNode) {
		p.err = cmp.Or(p.err, errUnsupported("signed stamps (Swarm-Postage-Stamp); send Swarm-Postage-Batch-Id"))
	}
	if id == "" || id == placeholderBatch {
		return p.repo
	}
	paying, err := p.repo.WithBatch(p.ctx, id)
	p.err = cmp.Or(p.err, err)
	return paying
}

func isNode(m store.Member) bool {
	_, ok := m.Store.(*bee.Store)
	return ok
}

// A tagged is a store or a set whose members add what they take to a tag.
type tagged struct {
	store.Store
	tag *tag
}

// Members implements [store.Set].
func (t tagged) Members(ctx context.Context) []store.Member {
	members := slices.Clone(place.Members(ctx, t.Store))
	for i, m := range members {
		members[i].Store = t.tag.count(m.Store)
	}
	return members
}

// Put implements [store.Store].
func (t tagged) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return place.PutEverywhere(ctx, t.Members(ctx), chunks)
}

// A counted store adds what it takes to a tag.
type counted struct {
	store.Store
	tag *tag
}

func (c counted) Put(ctx context.Context, chunks []chunk.Chunk) error {
	c.tag.chunks.Add(int64(len(chunks)))
	return c.Store.Put(ctx, chunks)
}

// A countedScatterer is a counted store that still scatters.
type countedScatterer struct {
	counted
	store.Scatterer
}

func (c countedScatterer) PutGroup(ctx context.Context, g store.Group) error {
	c.tag.chunks.Add(int64(len(g.Chunks)))
	return c.Scatterer.PutGroup(ctx, g)
}

// count returns st, which may be nil, as a store that adds what it takes to the tag.
func (t *tag) count(st store.Store) store.Store {
	if scatterer, ok := st.(store.Scatterer); ok {
		return countedScatterer{counted{st, t}, scatterer}
	}
	return counted{st, t}
}

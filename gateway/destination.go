package gateway

import (
	"cmp"
	"context"
	"encoding/hex"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// A destination is the gateway's store as one request writes to it: with the
// request's postage batch on each Bee node, and counted by the request's tag.
type destination struct {
	store.Store
	members []store.Member
	tag     *tag
}

func (p *params) destination() *destination {
	d := &destination{Store: p.store, members: slices.Clone(place.Members(p.ctx, p.store)), tag: p.tag()}
	batch := header(p, "Swarm-Postage-Batch-Id", parseHex(chunk.AddressSize), nil)
	for i, m := range d.members {
		node, ok := m.Store.(*bee.Store)
		if ok && p.request.Header.Get("Swarm-Postage-Stamp") != "" {
			p.err = cmp.Or(p.err, errUnsupported("signed stamps (Swarm-Postage-Stamp); send Swarm-Postage-Batch-Id"))
		}
		if id := hex.EncodeToString(batch); ok && id != "" && id != placeholderBatch {
			var err error
			if d.members[i].Store, err = node.WithBatch(id); err != nil {
				p.err = cmp.Or(p.err, err)
			}
		}
	}
	return d
}

// Members implements [store.Set].
func (d *destination) Members(context.Context) []store.Member {
	if d.tag == nil {
		return d.members
	}
	members := slices.Clone(d.members)
	for i, m := range members {
		members[i].Store = counted{m.Store, d.tag}
	}
	return members
}

// Put implements [store.Store].
func (d *destination) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return place.PutEverywhere(ctx, d.Members(ctx), chunks)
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

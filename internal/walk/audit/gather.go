package audit

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/write"
)

// gather fetches a group's chunks, and rebuilds as many of the missing ones as it can.
func (w *walk) gather(ctx context.Context, g *Group) error {
	presence := w.Quick && g.Refs.Height == 1
	w.stores.findOwn(ctx, g.Items, presence)
	var guarded []*Item
	for i := range g.Items {
		if len(g.Items[i].Replicas) > 0 {
			guarded = append(guarded, &g.Items[i])
		}
	}
	w.stores.findReplicas(ctx, guarded, presence)
	if err := ctx.Err(); err != nil || presence {
		return err
	}

	if !g.decodable() {
		var lacking []*Item
		for i := range g.Items {
			if g.Items[i].shard == nil {
				lacking = append(lacking, &g.Items[i])
			}
		}
		w.borrow(ctx, lacking)
	}
	if w.Original != nil && !g.decodable() {
		if err := w.supply(ctx, g); err != nil {
			return err
		}
	}
	if err := g.rebuild(); err != nil {
		return err
	}
	for i := range g.Refs.Data {
		if shard := g.item(i).shard; shard != nil {
			if err := g.Refs.Check(i, shard); err != nil {
				return err
			}
		}
	}
	return nil
}

// borrow asks the Reserve for items, and for the replicas that they are due.
func (w *walk) borrow(ctx context.Context, items []*Item) {
	if w.Reserve == nil || w.reserveStalled.Load() {
		return
	}
	q := new(query)
	for _, item := range items {
		q.addrs, q.targets = append(q.addrs, item.Address), append(q.targets, target{item: item})
		for i := range item.Replicas {
			r := &item.Replicas[i]
			q.addrs, q.targets = append(q.addrs, r.Address), append(q.targets, target{item: item, site: &r.Site})
		}
	}
	start := time.Now()
	if failure(q.ask(ctx, w.Reserve, w.Timeout)) != nil && time.Since(start) >= w.Timeout {
		w.reserveStalled.Store(true)
	}
}

// rebuild derives the chunks that are not at hand, if there are enough that are.
func (g *Group) rebuild() error {
	var want []int
	for i := range g.Items {
		if g.Items[i].shard == nil {
			want = append(want, g.Items[i].first)
		}
	}
	if len(want) == 0 || !g.decodable() {
		return nil
	}
	shards := make([]*erasure.Shard, len(g.index))
	for i := range shards {
		shards[i] = g.item(i).shard
	}
	if err := g.Refs.Rebuild(shards, want); err != nil {
		return err
	}
	for _, i := range want {
		g.item(i).shard = shards[i]
	}
	return nil
}

// supply makes the group's lost data shards again from the original. Those that
// do not come out at their address stay lost.
func (w *walk) supply(ctx context.Context, g *Group) error {
	for i := range g.Refs.Data {
		item, node := g.item(i), g.Refs.Node(i)
		if item.shard != nil {
			continue
		}
		start, _ := g.Refs.Child(i)
		data, err := w.Original.remake(ctx, node, g.Offset+start, w.Workers)
		if err != nil {
			return fmt.Errorf("read the original: %w", err)
		}
		item.supply(data)
	}
	return nil
}

// remake returns the chunk of the node at offset, or nil if that had random
// padding.
func (o *Original) remake(ctx context.Context, node tree.Node, offset int64, workers int) ([]byte, error) {
	content := io.NewSectionReader(o.Content, offset, node.Size)
	if coding := (write.Coding{Scheme: node.Scheme, Deriver: o.Deriver}); coding.Repeats() {
		top, err := write.Hash(ctx, content, offset, coding, workers)
		return top.Data, err
	}
	if node.Size != chunk.PayloadSize {
		return nil, nil
	}
	data := make([]byte, chunk.MaxSize)
	payload := data[chunk.SpanSize:]
	if _, err := io.ReadFull(content, payload); err != nil {
		return nil, err
	}
	crypt.XORPayload(payload, payload, &node.Key, 0)
	var mask [1]uint64
	crypt.SpanMasks(mask[:], []crypt.Key{node.Key})
	binary.LittleEndian.PutUint64(data, node.Span(node.Size)^mask[0])
	return data, nil
}

package feed

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// WithRoot returns st with one more chunk: a root that a single-owner chunk wraps.
// If root has no data, it returns st itself.
//
// The result is a [store.Set] of st's members, so a check still finds whether they
// hold the root, and a repair or a copy can supply it.
func WithRoot(st store.Store, root chunk.Chunk) store.Store {
	if root.Data == nil {
		return st
	}
	rooted := withRoot{st, root}
	if pacer := store.PacerOf(st); pacer != nil {
		return pacedWithRoot{rooted, pacer}
	}
	return rooted
}

type withRoot struct {
	store.Store
	root chunk.Chunk
}

func (w withRoot) Members(ctx context.Context) []store.Member { return place.Members(ctx, w.Store) }

func (w withRoot) Overlay(ctx context.Context) (chunk.Address, bool) {
	if node, ok := w.Store.(store.Node); ok {
		return node.Overlay(ctx)
	}
	return chunk.Address{}, false
}

func (w withRoot) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	if i := slices.Index(addrs, w.root.Address); i >= 0 {
		return w.answer(i, receive)
	}
	return w.Store.Get(ctx, addrs, receive)
}

// answer gives the root. Whatever else is asked for beside a root is a replica of
// it, and no longer needed.
func (w withRoot) answer(index int, receive store.Receiver) error {
	receive([]store.Answer{{Index: index, Data: w.root.Data}})
	return store.ErrNotFound
}

type pacedWithRoot struct {
	withRoot
	pacer store.Pacer
}

func (w pacedWithRoot) GetPaced(ctx context.Context, addrs []chunk.Address, pace store.Pace, receive store.Receiver) error {
	i := slices.Index(addrs, w.root.Address)
	if i < 0 {
		return w.pacer.GetPaced(ctx, addrs, pace, receive)
	}
	if pace.Sent != nil {
		pace.Sent(i)
	}
	return w.answer(i, receive)
}

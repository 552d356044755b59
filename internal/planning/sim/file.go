package sim

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// A file is random bytes as the real writer stored them.
type file struct {
	chunks *memory.Store
	root   tree.Node
	groups []*tree.Group // in the order that a reader needs them
}

// newFile stores at least size bytes: as many as fill their last group.
func newFile(ctx context.Context, level propolis.Level, size int64) (*file, error) {
	f := &file{chunks: memory.New()}
	f.root.Level = tree.Level(level)
	f.root.Size = (size + f.groupSize() - 1) / f.groupSize() * f.groupSize()
	content := io.LimitReader(rand.NewChaCha8([32]byte{}), f.root.Size)
	ref, err := propolis.Put(ctx, f.chunks, content, propolis.WithLevel(level))
	if err != nil {
		return nil, err
	}
	f.root.Address = ref.Address()
	return f, f.addGroups(ctx, f.root)
}

// groupSize returns the number of bytes under a group of leaves.
func (f *file) groupSize() int64 { return int64(f.root.FullGroup()) * chunk.PayloadSize }

func (f *file) addGroups(ctx context.Context, parent tree.Node) error {
	c, err := store.GetChunk(ctx, f.chunks, parent.Address)
	if err != nil {
		return err
	}
	shard := erasure.NewShard(c.Data)
	defer shard.Free()
	g, err := tree.ParseGroup(parent, shard)
	if err != nil {
		return err
	}
	f.groups = append(f.groups, g)
	for i := 0; i < g.Data && g.Height > 1 && err == nil; i++ {
		err = f.addGroups(ctx, g.Node(i))
	}
	return err
}

// A sample is the fetch of one group of leaves.
type sample struct {
	ok       bool
	took     time.Duration
	requests int64
}

// A reading is one read of a file.
type reading struct {
	whole  bool     // the root and every group, of parents too, came
	leaves []sample // in order
}

// read has a new reader fetch the root and then each group in turn. It goes on
// after a failure, even below a lost parent, so that every group gives a sample.
func (f *file) read(ctx context.Context, w *world, strategy propolis.Strategy, fallback bool) (reading, error) {
	link := newLink(w, f.chunks)
	fetcher := fetch.New(link, fetch.Policy{Strategy: fetch.Strategy(strategy), Fallback: fallback, Overlay: &w.overlay})
	result := reading{whole: true}
	measure := func(get func() error) (sample, error) {
		start, before := link.Now(), fetcher.Stats().Requests
		err := get()
		link.drain()
		s := sample{ok: err == nil, took: link.Now().Sub(start), requests: fetcher.Stats().Requests - before}
		if _, short := errors.AsType[*fetch.ShortError](err); short {
			result.whole, err = false, nil
		}
		return s, err
	}

	if _, err := measure(func() error {
		root, err := fetcher.Root(ctx, f.root.Address, f.root.Level.ReplicaDepth())
		root.Free()
		return err
	}); err != nil {
		return reading{}, err
	}
	for _, refs := range f.groups {
		s, err := measure(func() error {
			g := fetcher.Group(refs)
			defer g.Free()
			return g.Fetch(ctx, 0, g.Data)
		})
		if err != nil {
			return reading{}, err
		}
		if refs.Height == 1 {
			result.leaves = append(result.leaves, s)
		}
	}
	return result, nil
}

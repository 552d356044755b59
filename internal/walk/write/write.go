// Package write turns a stream into Swarm's erasure-coded hash tree.
package write

import (
	"context"
	"fmt"
	"io"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/store"
)

// An Encoder writes trees.
type Encoder struct {
	Coding Coding
	// Offset is where the input starts in its file, if it is only a subtree.
	Offset int64
	// Workers is the number of groups that are coded and stored at once.
	Workers int
	Output  *Output
}

// Encode reads r to its end and stores every group of its tree. It returns the
// root, which it leaves to the caller to store. The root's bytes lie in room.
func (e Encoder) Encode(ctx context.Context, r io.Reader, room *erasure.Shard) (tree.Node, chunk.Chunk, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	t := &builder{Encoder: e, ctx: ctx, cancel: cancel}
	top, err := t.build(r)
	cancel(nil)
	for _, result := range t.running {
		<-result
	}
	if err != nil {
		return tree.Node{}, chunk.Chunk{}, err
	}

	b := batches.Get().(*batch)
	defer batches.Put(b)
	b.seal(e.Coding, []draft{top})
	top.free()
	root := tree.Node{Scheme: e.Coding.Scheme, Size: top.size}
	if root.Encrypted {
		root.Key = b.keys[0]
	}
	root.Address, err = chunk.Sum(b.chunks[0].Data)
	return root, chunk.Chunk{Address: root.Address, Data: append(room[:0], b.chunks[0].Data...)}, err
}

// A builder is one tree in the making. Groups of leaves, which are nearly all
// of the work, run on goroutines of their own; the rest is done in order.
type builder struct {
	Encoder
	ctx     context.Context
	cancel  context.CancelCauseFunc
	running []chan draft // parents of the groups of leaves under way, in order
	open    [][]draft    // by height above the leaves: nodes with no parent yet
}

func (t *builder) build(r io.Reader) (draft, error) {
	for offset, eof := t.Offset, false; !eof; {
		if err := t.collect(t.Workers - 1); err != nil {
			return draft{}, err
		}
		b := batches.Get().(*batch)
		var leaves []draft
		var err error
		if leaves, eof, err = b.readLeaves(r, offset, t.Coding.FullGroup()); err != nil {
			return draft{}, fmt.Errorf("read input: %w", err)
		}
		if len(leaves) > 1 {
			offset += int64(len(leaves)) * chunk.PayloadSize
			t.start(b, leaves, eof)
			continue
		}
		// A lone last leaf dangles: it joins the first group above it.
		var last []draft
		if len(leaves) == 1 {
			last = []draft{{offset, leaves[0].size, append(newPayload(), leaves[0].payload...)}}
		}
		batches.Put(b)
		return t.finish(last)
	}
	return t.finish(nil)
}

// start encodes a group of leaves and then frees its batch. All but the last go
// on in the background, so a small file needs no goroutine.
func (t *builder) start(b *batch, leaves []draft, last bool) {
	result := make(chan draft, 1)
	t.running = append(t.running, result)
	encode := func() {
		parent, err := b.encode(t.ctx, t.Coding, leaves, t.Output)
		batches.Put(b)
		if err != nil {
			t.cancel(err)
		}
		result <- parent
	}
	if last {
		encode()
	} else {
		go encode()
	}
}

// collect adds finished groups to the tree until at most keep are under way.
func (t *builder) collect(keep int) error {
	for len(t.running) > keep {
		parent := <-t.running[0]
		t.running = t.running[1:]
		if err := context.Cause(t.ctx); err != nil {
			return err
		}
		if err := t.add(0, parent); err != nil {
			return err
		}
	}
	return context.Cause(t.ctx)
}

// add appends a node at a height, and closes the group there if it is full.
func (t *builder) add(height int, node draft) error {
	if height == len(t.open) {
		t.open = append(t.open, nil)
	}
	t.open[height] = append(t.open[height], node)
	if len(t.open[height]) < t.Coding.FullGroup() {
		return nil
	}
	parent, err := t.encode(t.open[height])
	if err != nil {
		return err
	}
	t.open[height] = t.open[height][:0]
	return t.add(height+1, parent)
}

// finish closes the open groups from the bottom up, carrying at most one node
// along, and returns the top. An empty stream gives the empty leaf.
func (t *builder) finish(carry []draft) (draft, error) {
	if err := t.collect(0); err != nil {
		return draft{}, err
	}
	for _, nodes := range t.open {
		if carry = append(nodes, carry...); len(carry) > 1 {
			parent, err := t.encode(carry)
			if err != nil {
				return draft{}, err
			}
			carry = []draft{parent}
		}
	}
	if len(carry) == 0 {
		return draft{payload: newPayload()}, nil
	}
	return carry[0], nil
}

// encode stores a group above the leaves, and frees the drafts of its nodes.
func (t *builder) encode(nodes []draft) (draft, error) {
	b := batches.Get().(*batch)
	defer batches.Put(b)
	parent, err := b.encode(t.ctx, t.Coding, nodes, t.Output)
	for _, node := range nodes {
		node.free()
	}
	return parent, err
}

// Hash returns the top chunk of the tree of r, which starts at offset in its
// file. It stores nothing.
func Hash(ctx context.Context, r io.Reader, offset int64, coding Coding, workers int) (chunk.Chunk, error) {
	nowhere := NewOutput([]store.Member{{Store: store.Discard}}, 0)
	_, root, err := Encoder{Coding: coding, Offset: offset, Workers: workers, Output: nowhere}.Encode(ctx, r, new(erasure.Shard))
	return root, err
}

// Package audit looks for every chunk of a file on every store. Checking,
// repairing and copying are one walk, and differ in what they then do with
// each group.
package audit

import (
	"context"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/store"
)

// An Audit is the settings of a walk.
type Audit struct {
	Members []store.Member
	// Reserve, if set, is asked for what the members cannot make up. It may reach
	// stores that are none of them, and what it gives counts as no copy.
	Reserve store.Getter
	// Root has the address and any key, and the level to assume for a leaf.
	Root     tree.Node
	Replicas int // of the root, if more than the level's
	Workers  int
	Timeout  time.Duration
	// Quick asks only for the presence of leaves, their parities and replicas.
	Quick bool
	// Original, if set, is the file's content, to stand in for what is lost.
	Original *Original
	// Action, if set, is run on each distinct group, several at once, and on the
	// root's last.
	Action Action
	// Progress and Describe, if set, are not called concurrently.
	Progress func(done, total int64)
	Describe func(*Group)
}

// An Action does something with a group, and returns the number of chunks that
// it wrote.
type Action func(ctx context.Context, stores *Stores, g *Group) (written int, err error)

// An Original is the content of the file under audit.
type Original struct {
	Content *io.SectionReader
	// Root is the root's chunk, if it could be made again.
	Root []byte
	// Deriver gave the file its keys, if it is encrypted and they are not random.
	Deriver *crypt.Deriver
}

// A walk is one run of an Audit.
type walk struct {
	Audit
	stores *Stores
	// visited remembers the losses under each parent that has been seen, so that a
	// repeated subtree is walked only once, however large the root says the file is.
	visited map[tree.Node]Losses

	// reserveStalled is set once the Reserve has run out the timeout.
	reserveStalled atomic.Bool

	mu      sync.Mutex
	result  Result
	counted map[uint64]struct{}
	done    int64
}

// Run walks the tree. It fails only if ctx ends, the tree is malformed or the
// Action fails; damage and unreachable stores are in the result.
func (a Audit) Run(ctx context.Context) (Result, error) {
	w := &walk{
		Audit:   a,
		stores:  newStores(a.Members, a.Timeout),
		visited: make(map[tree.Node]Losses),
		counted: make(map[uint64]struct{}),
		result: Result{
			Root: a.Root, Margin: math.MaxInt, Survives: math.MaxInt, FilesSurvived: math.MaxInt,
			Members: make([]MemberResult, len(a.Members)),
		},
	}
	err := w.root(ctx)
	for m := range w.result.Members {
		w.result.Members[m].Silent, w.result.Members[m].Err = w.stores.fault(m)
	}
	return w.result, err
}

func (w *walk) root(ctx context.Context) error {
	g, err := w.findRoot(ctx)
	defer g.free()
	if err != nil {
		return err
	}
	root, shard := w.result.Root, g.Items[0].shard
	if shard != nil && !tree.IsLeaf(root.Size) {
		refs, err := tree.ParseGroup(root, shard)
		if err != nil {
			return err
		}
		if w.result.Losses, err = w.group(ctx, refs, 0); err != nil {
			return err
		}
	} else if shard != nil {
		w.advance(root.Size)
	}
	err = w.conclude(ctx, g)
	w.result.RootCopies = g.Items[0].copies
	return err
}

// findRoot returns the group of the root and its replicas. It sets the result's
// Root, whose size stays -1 if there is no copy.
func (w *walk) findRoot(ctx context.Context) (*Group, error) {
	w.result.Root.Size = -1
	g := &Group{Items: []Item{{Address: w.Root.Address, Weight: 1}}, index: []uint8{0}}
	item := &g.Items[0]
	w.stores.findOwn(ctx, g.Items, false)

	// Until there is a copy the level is unknown, so any site may be in use.
	// A search that finds none is also the survey of the sites that were due.
	searched := *item
	if item.shard == nil {
		sites := replica.RootSites(item.Address, 0, replica.MaxCount)
		for n := 1 << tree.MaxLevel.ReplicaDepth(); searched.shard == nil && len(sites) > 0; n = len(sites) {
			searched.addSites(sites[:n])
			w.stores.findReplicas(ctx, []*Item{&searched}, false)
			sites = sites[n:]
		}
		item.shard = searched.shard
	}
	if item.shard == nil {
		w.borrow(ctx, []*Item{&searched})
		item.shard = searched.shard
	}
	if item.shard == nil && w.Original != nil {
		item.supply(w.Original.Root)
	}
	if item.shard != nil {
		root, err := tree.ParseRoot(w.Root, item.shard)
		if err != nil {
			return g, err
		}
		w.result.Root, g.Size, item.size = root, root.Size, root.StoredSize(root.Size)
	}

	due := replica.RootSites(item.Address, w.result.Root.Level.ReplicaDepth(), w.Replicas)
	item.holders, item.copies = searched.holders, searched.copies
	item.Replicas = searched.Replicas[:min(len(due), len(searched.Replicas))]
	item.addSites(due[len(item.Replicas):])
	w.stores.findReplicas(ctx, []*Item{item}, w.Quick && item.shard != nil)
	return g, ctx.Err()
}

// group audits a group at offset and everything under it.
func (w *walk) group(ctx context.Context, refs *tree.Group, offset int64) (Losses, error) {
	g := newGroup(refs, offset)
	defer g.free()
	if err := w.gather(ctx, g); err != nil {
		return Losses{}, err
	}
	if err := w.conclude(ctx, g); err != nil {
		return Losses{}, err
	}
	below, err := w.descend(ctx, g)
	if err != nil {
		return Losses{}, err
	}

	var losses Losses
	var covered int64
	undecided := g.undecided()
	for i := range refs.Data {
		start, size := refs.Child(i)
		if under, ok := below[refs.Node(i)]; ok {
			losses.include(*under, start)
			continue
		}
		if covered += size; !g.item(i).available() && !g.decodable() && !undecided {
			losses.include(Losses{[]Range{{0, size}}, size}, start)
		}
	}
	w.advance(covered)
	return losses, nil
}

// descend audits the subtrees under a group's shards, and returns the losses
// under each that it could enter. Only groups of leaves run in parallel, which
// keeps the reads close to the order of the file.
func (w *walk) descend(ctx context.Context, g *Group) (map[tree.Node]*Losses, error) {
	if g.Refs.Height == 1 {
		return nil, nil
	}
	below := make(map[tree.Node]*Losses)
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(w.Workers)
	for i := 0; i < g.Refs.Data && ctx.Err() == nil; i++ {
		node, shard := g.Refs.Node(i), g.item(i).shard
		if shard == nil || tree.IsLeaf(node.Size) {
			continue
		}
		losses, seen := w.visited[node]
		if below[node] == nil {
			below[node] = &losses
		} else {
			seen = true
		}
		if seen {
			w.advance(node.Size)
			continue
		}
		start, _ := g.Refs.Child(i)
		ended := make(chan struct{})
		workers.Go(func() error {
			defer close(ended)
			refs, err := tree.ParseGroup(node, shard)
			if err == nil {
				losses, err = w.group(ctx, refs, g.Offset+start)
			}
			return err
		})
		if node.Shape(node.Size).Height > 1 {
			<-ended
		}
	}
	interrupted := ctx.Err()
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	// Forgetting groups of leaves bounds memory. Each is then audited at most
	// once for every distinct parent that names it.
	const remembered = 1 << 16
	for node, losses := range below {
		if g.Refs.Height > 2 || len(w.visited) < remembered {
			w.visited[node] = *losses
		}
	}
	return below, interrupted
}

// conclude runs the Action on a gathered group, and adds the group to the result
// as that leaves it.
func (w *walk) conclude(ctx context.Context, g *Group) (err error) {
	var written int
	if w.Action != nil {
		written, err = w.Action(ctx, w.stores, g)
	}
	g.Margin = g.margin()
	risk := g.risk(w.result.Root.Level.AssumedLoss())
	survives, files := g.tolerance(len(w.Members)), w.filesSurvived(ctx, g)

	w.mu.Lock()
	defer w.mu.Unlock()
	r := &w.result
	r.Written += int64(written)
	r.Risk += (1 - r.Risk) * risk
	r.Survives, r.FilesSurvived = min(r.Survives, survives), min(r.FilesSurvived, files)
	r.Undecided = r.Undecided || g.undecided()
	if g.Refs != nil || r.Margin == math.MaxInt {
		r.Margin = min(r.Margin, g.Margin)
	}
	for _, item := range g.Items {
		w.count(item.Address, item.Finding)
		for _, rep := range item.Replicas {
			w.count(rep.Address, rep.Finding)
		}
	}
	if w.Describe != nil {
		w.Describe(g)
	}
	return err
}

// count adds a chunk to the result, unless it is known to be there already.
func (w *walk) count(addr chunk.Address, f Finding) {
	const remembered = 1 << 18
	key := addressKey(addr)
	if _, again := w.counted[key]; again {
		return
	}
	if len(w.counted) < remembered {
		w.counted[key] = struct{}{}
	}
	w.result.add(f)
}

func (w *walk) advance(bytes int64) {
	if w.Progress != nil && bytes > 0 {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.done += bytes
		w.Progress(w.done, w.result.Root.Size)
	}
}

package prune

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/guard"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/internal/swarm/feed"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// workers is how many entries, and how many files of each, are walked at once.
const workers = 4

// A walk marks every chunk that can be reached from a reference. It reads the
// parents and the nodes of folders, and no file's content.
type walk struct {
	marks   *markSet
	seen    *visits
	store   store.Store
	timeout time.Duration
	mark    mark
	// rough lets a walk of anything but a live entry pass over every error.
	rough bool
	// level and replicas are the least that each root is taken to have.
	level    tree.Level
	replicas int
}

// A visit is a subtree, and all that decides how it is marked but the owner.
type visit struct {
	address  chunk.Address
	key      [8]byte
	kind     visitKind
	reasons  reason
	level    tree.Level
	replicas uint8
}

type visitKind uint8

const (
	asEntry visitKind = iota
	asFile
	asGroup
)

// visits remembers recent subtrees, so that those which repeat within a file or
// between versions are not read again.
type visits struct {
	mu     sync.Mutex
	owners map[visit]owner
}

// enter reports whether a subtree has yet to be marked, and gives the walk that
// does so. A second owner marks it again as shared, and no later one need do.
func (w walk) enter(kind visitKind, n tree.Node) (walk, bool) {
	const remembered = 1 << 17
	v := visit{address: n.Address, key: [8]byte(n.Key[:]), kind: kind, reasons: w.mark.reasons}
	if kind != asGroup {
		v.level, v.replicas = w.level, uint8(w.replicas)
	}
	w.seen.mu.Lock()
	defer w.seen.mu.Unlock()
	before, seen := w.seen.owners[v]
	if w.mark.owner = before.and(w.mark.owner); seen && w.mark.owner == before {
		return w, false
	}
	if w.seen.owners == nil || len(w.seen.owners) == remembered {
		w.seen.owners = make(map[visit]owner)
	}
	w.seen.owners[v] = w.mark.owner
	return w, true
}

// excuse returns an error unless the walk may go on past it. A chunk that is lost
// hides what it refers to. For a live entry that could be anything, so nothing may
// be removed. Otherwise it only leaves some chunks unclaimed.
func (w walk) excuse(err error) error {
	short, _ := errors.AsType[*fetch.ShortError](err)
	switch {
	case w.mark.has(live):
	case w.rough, errors.Is(err, propolis.ErrLost), errors.Is(err, propolis.ErrMalformed), short != nil && short.Lost():
		return nil
	case w.mark.has(forgotten) && (errors.Is(err, manifest.ErrLimit) || errors.Is(err, errors.ErrUnsupported)):
		return nil
	}
	if short != nil && short.Lost() {
		return fmt.Errorf("%w: a chunk that lists others is beyond recovery", propolis.ErrLost)
	}
	return err
}

func rootOf(ref propolis.Reference) tree.Node {
	n := tree.Node{Address: ref.Address()}
	if n.Encrypted = ref.Encrypted(); n.Encrypted {
		n.Key = crypt.Key(ref.Bytes()[chunk.AddressSize:])
	}
	return n
}

// entry marks a file, a folder or a feed.
func (w walk) entry(ctx context.Context, ref propolis.Reference) error {
	w, due := w.enter(asEntry, rootOf(ref))
	if !due {
		return nil
	}
	if err := w.file(ctx, ref); err != nil {
		return err
	}
	m, err := manifest.Open(ctx, w.store, ref, propolis.WithTimeout(w.timeout))
	if errors.Is(err, manifest.ErrNotManifest) {
		return nil
	} else if err != nil {
		return w.excuse(err)
	}
	listing, err := m.List("")
	if err != nil {
		return w.excuse(err)
	}
	err = parallel.Each(ctx, workers, listing.Nodes, func(ctx context.Context, n manifest.Node) error {
		return cmp.Or(w.excuse(n.Err), w.file(ctx, n.Reference))
	})
	if err != nil {
		return err
	}
	err = parallel.Each(ctx, workers, listing.Files, func(ctx context.Context, f manifest.Entry) error {
		if err := w.file(ctx, f.Reference); err != nil {
			return fmt.Errorf("%q: %w", f.Path, err)
		}
		return nil
	})
	if err != nil || !m.IsFeed() {
		return err
	}
	return w.feed(ctx, m)
}

// feed marks a feed's updates, and the content of the latest.
func (w walk) feed(ctx context.Context, m *manifest.Manifest) error {
	f, err := m.Feed()
	if err != nil {
		return nil //nolint:nilerr // No one can have copied the updates of a feed that cannot be followed.
	}
	r := feed.Reader{Feed: f, Store: w.store, Timeout: w.timeout}
	latest, err := r.Latest(ctx)
	if errors.Is(err, feed.ErrNoUpdate) {
		return nil
	} else if err != nil {
		return w.excuse(err)
	}
	_, err = r.History(ctx, latest, func(updates []chunk.Chunk) error {
		for _, c := range updates {
			w.marks.add(w.mark, c.Address)
		}
		return nil
	})
	if err != nil {
		return err
	}
	w.store = feed.WithRoot(w.store, latest.Root)
	return w.entry(ctx, latest.Reference)
}

// file marks one tree, with the replicas of its root.
func (w walk) file(ctx context.Context, ref propolis.Reference) error {
	root := rootOf(ref)
	w, due := w.enter(asFile, root)
	if !due {
		return nil
	}
	const inFlight = 2 * tree.MaxShards
	link := fetch.NewStoreLink(w.store, inFlight, w.timeout)
	defer link.Drain()
	fetcher := fetch.New(link, fetch.Policy{Strategy: fetch.Auto, Fallback: true})

	shard, err := fetcher.Root(ctx, root.Address, w.level.ReplicaDepth())
	defer shard.Free()
	if err == nil {
		root, err = tree.ParseRoot(root, shard)
	}
	asRoot := w.mark
	if asRoot.has(forgotten) {
		asRoot.reasons |= forgottenRoot
	}
	w.marks.add(asRoot, root.Address)
	w.marks.addSites(w.mark, replica.RootSites(root.Address, max(w.level, root.Level).ReplicaDepth(), w.replicas))
	if err != nil {
		return w.excuse(err)
	}
	return w.group(ctx, fetcher, root, shard)
}

// group marks all that lies under a node.
func (w walk) group(ctx context.Context, fetcher *fetch.Fetcher, parent tree.Node, shard *erasure.Shard) error {
	if tree.IsLeaf(parent.Size) {
		return nil
	}
	w, due := w.enter(asGroup, parent)
	if !due {
		return nil
	}
	refs, err := tree.ParseGroup(parent, shard)
	if err != nil {
		return w.excuse(err)
	}
	w.marks.add(w.mark, refs.Addresses...)
	distinct, _ := tree.Distinguish(refs.Addresses)
	for _, sites := range guard.Sites(refs, distinct) {
		w.marks.addSites(w.mark, sites)
	}
	if refs.Height == 1 {
		return nil
	}

	g := fetcher.Group(refs)
	defer g.Free()
	shortage := g.Fetch(ctx, 0, refs.Data)
	for i := range refs.Data {
		child := refs.Node(i)
		if tree.IsLeaf(child.Size) {
			continue
		}
		if shard := g.Shard(i); shard == nil {
			err = w.excuse(shortage)
		} else if malformed := refs.Check(i, shard); malformed != nil {
			err = w.excuse(malformed)
		} else {
			err = w.group(ctx, fetcher, child, shard)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

package manifest

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/parallel"
)

// A Listing is a part of a manifest, as far as it could be read.
type Listing struct {
	// Files are in bytewise order of their paths.
	Files []Entry
	// Others are the folders and symbolic links of an archive, in the same order. The
	// path of a folder ends with a slash.
	Others []Header
	// Nodes are the stored nodes, in the same order. One that serves several paths
	// is there for each.
	Nodes []Node

	folders []string // where a shallow listing stopped
}

// A Node is a stored node of a manifest.
type Node struct {
	// Prefix is what the paths at and under the node start with.
	Prefix    string
	Reference propolis.Reference
	// Err says why the node could not be read. The files under it are not listed.
	Err error
}

// Err returns why the listing is incomplete, or nil if it is whole.
func (l Listing) Err() error {
	for _, n := range l.Nodes {
		if n.Err != nil {
			return fmt.Errorf("list paths that start with %q: %w", n.Prefix, n.Err)
		}
	}
	return nil
}

// List returns the files whose paths start with prefix. It goes on past a node
// that cannot be read: see [Listing.Err].
//
// A few nodes can describe any number of paths. List refuses such a manifest with
// [ErrLimit] before it builds any path, in time proportional to the number of nodes.
func (m *Manifest) List(prefix string) (Listing, error) { return m.list(prefix, false) }

// Bounds on the memory of a listing.
const (
	maxNodes     = 4 * MaxFiles
	maxListBytes = 1 << 30 // of nodes, and again of paths
)

// A lister is one listing in the making.
type lister struct {
	*Manifest
	shallow bool // do not go past a slash
	nodes   map[propolis.Reference]*listed
	Listing
}

// A listed is a distinct node.
type listed struct {
	ref  propolis.Reference
	node *node
	err  error
	size *extent
}

// An extent is what a node unfolds to.
type extent struct{ nodes, files, pathBytes, longest int64 }

func (m *Manifest) list(prefix string, shallow bool) (Listing, error) {
	start, full, err := m.find(prefix)
	if err == fs.ErrNotExist { //nolint:errorlint // A store's missing file is another matter.
		return Listing{}, nil
	} else if err != nil {
		return Listing{}, err
	}
	l := &lister{Manifest: m, shallow: shallow, nodes: make(map[propolis.Reference]*listed)}
	// The part of the fork that lies within the prefix is not one to stop at.
	top := *start
	top.prefix = full[len(prefix):]
	if err := l.loadAll(&top); err != nil {
		return Listing{}, err
	}
	size, err := l.measure(&top, len(prefix))
	if err != nil {
		return Listing{}, err
	}
	l.Nodes, l.Files = slices.Grow(l.Nodes, int(size.nodes)), slices.Grow(l.Files, int(size.files))
	l.unfold(&top, prefix)
	return l.Listing, nil
}

func (l *lister) stops(f *fork) bool { return l.shallow && strings.Contains(f.prefix, "/") }

var errTooDeep = fmt.Errorf("%w: it has a path of more than %d bytes", ErrLimit, MaxPathSize)

// loadAll reads each distinct node under top once, a depth at a time.
func (l *lister) loadAll(top *fork) error {
	const workers, overhead = 32, maxListBytes / maxNodes
	var bytes atomic.Int64
	load := func(ctx context.Context, n *listed) error {
		var size int
		n.node, size, n.err = l.load(ctx, n.ref)
		for i := range n.forks() {
			n.node.forks[i].metadata = nil // a third of a listing's memory, and of no more use
		}
		if bytes.Add(int64(max(size, overhead))) > maxListBytes {
			return fmt.Errorf("%w: its nodes take more than %d bytes", ErrLimit, maxListBytes)
		}
		return nil
	}
	for depth, forks := 0, []*fork{top}; len(forks) > 0; depth++ {
		if depth > MaxPathSize {
			return errTooDeep
		}
		var fresh []*listed
		for _, f := range forks {
			if !l.stops(f) && l.nodes[f.child] == nil {
				n := &listed{ref: f.child}
				l.nodes[n.ref], fresh = n, append(fresh, n)
			}
		}
		if err := parallel.Each(l.ctx, workers, fresh, load); err != nil {
			return err
		}
		forks = forks[:0]
		for _, n := range fresh {
			for i := range n.forks() {
				forks = append(forks, &n.node.forks[i])
			}
		}
	}
	return nil
}

func (n *listed) forks() []fork {
	if n.err != nil {
		return nil
	}
	return n.node.forks
}

// measure returns the extent of a fork that comes after so many bytes of path, or
// the limit that it is past.
func (l *lister) measure(f *fork, after int) (extent, error) {
	if after += len(f.prefix); after > MaxPathSize {
		return extent{}, errTooDeep
	}
	e := extent{nodes: 1}
	if !l.stops(f) {
		n := l.nodes[f.child]
		if n.size == nil {
			for i := range n.forks() {
				under, err := l.measure(&n.node.forks[i], after)
				if err != nil {
					return e, err
				}
				e = extent{e.nodes + under.nodes, e.files + under.files, e.pathBytes + under.pathBytes, max(e.longest, under.longest)}
			}
			n.size = new(e)
		}
		e = *n.size
	}
	if f.kind&kindValue != 0 && f.prefix != sitePath {
		e.files++
	}
	e.pathBytes += e.nodes * int64(len(f.prefix))
	switch e.longest += int64(len(f.prefix)); {
	case int64(after-len(f.prefix))+e.longest > MaxPathSize:
		return e, errTooDeep
	case e.files > MaxFiles || e.nodes > maxNodes || e.pathBytes > maxListBytes:
		return e, fmt.Errorf("%w: it has more than %d files, or %d bytes of paths", ErrLimit, MaxFiles, maxListBytes)
	}
	return e, nil
}

func (l *lister) unfold(f *fork, path string) {
	if l.stops(f) {
		l.folders = append(l.folders, path+f.prefix[:strings.IndexByte(f.prefix, '/')])
		return
	}
	path += f.prefix
	n := l.nodes[f.child]
	l.Nodes = append(l.Nodes, Node{path, n.ref, n.err})
	if n.err == nil && f.kind&kindValue != 0 && !n.node.entry.IsZero() {
		l.Files = append(l.Files, f.entry(path, n.node))
	} else if f.kind&kindValue == 0 && f.attributes != nil && !f.attributes.Mode.IsRegular() {
		l.Others = append(l.Others, Header{Path: path, Attributes: f.attributes})
	}
	for i := range n.forks() {
		l.unfold(&n.node.forks[i], path)
	}
}

// Package scan finds the files and folders in a store from its chunks alone.
//
// It reads every chunk and keeps those that may be roots: chunks that have
// replicas, parents, and short leaves. It then walks the tree of each, and of each
// known entry, and strikes out what they refer to. The rest are roots.
package scan

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/audit"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// A Root is a file or folder that nothing else in the store refers to.
type Root struct {
	// Reference has only the address if the root is encrypted.
	Reference propolis.Reference
	// Encrypted says that the rest is unknown. Each file and node of an encrypted
	// folder is a Root of its own.
	Encrypted bool
	// Name is that of the file, if it is a folder of one file.
	Name  string
	Size  int64
	Files int
	// Incomplete says that some of it is beyond recovery.
	Incomplete bool
}

// A Scan is the settings of one search.
type Scan struct {
	Store store.Store
	// Known are the references to leave out, with all that they refer to.
	Known []propolis.Reference
	// Progress, if set, is told how many bytes of chunks have been read.
	Progress func(bytes int64)
}

// Run returns the roots, the largest first. Members that are down are left out,
// and it fails if that leaves the content of a tree in doubt.
func (s Scan) Run(ctx context.Context) ([]Root, error) {
	w := &walk{store: s.Store, members: place.Members(ctx, s.Store), candidates: make(candidates), files: make(map[propolis.Reference]file), inner: make(map[chunk.Address]bool)}
	if err := w.read(ctx, s.Progress); err != nil {
		return nil, err
	}
	for _, ref := range s.Known {
		if _, err := w.root(ctx, ref); err != nil {
			return nil, err
		}
		w.strike(ref.Address())
	}

	// A large tree strikes out many candidates before their turn comes.
	order := slices.SortedFunc(maps.Keys(w.candidates), func(a, b chunk.Address) int {
		return cmp.Compare(w.candidates[b].size, w.candidates[a].size)
	})
	var roots []Root
	for _, addr := range order {
		if w.inner[addr] {
			continue
		}
		root, ok, err := w.examine(ctx, addr)
		if err != nil {
			return nil, err
		}
		if ok {
			roots = append(roots, root)
		}
	}
	roots = slices.DeleteFunc(roots, func(r Root) bool { return w.inner[r.Reference.Address()] })
	slices.SortFunc(roots, func(a, b Root) int {
		return cmp.Or(cmp.Compare(b.Size, a.Size), bytes.Compare(a.Reference.Bytes(), b.Reference.Bytes()))
	})
	return roots, nil
}

// A walk is one run of a Scan.
type walk struct {
	store      store.Store
	members    []store.Member
	candidates candidates
	// inner has the candidates that something refers to.
	inner map[chunk.Address]bool
	files map[propolis.Reference]file // those that have been walked
}

// A file is what the walk of one tree found.
type file struct {
	size, lost int64
	broken     bool // it has no root, or is malformed
}

func (f file) incomplete() bool { return f.broken || f.lost > 0 }

func (w *walk) read(ctx context.Context, progress func(int64)) error {
	var done int64
	for _, m := range w.members {
		if m.Down != nil {
			continue
		}
		name := cmp.Or(m.Name, "this store")
		scanner, ok := m.Store.(store.Scanner)
		if !ok {
			return fmt.Errorf("%s cannot list its chunks: %w", name, errors.ErrUnsupported)
		}
		if err := scanner.Scan(ctx, func(c chunk.Chunk) error {
			w.candidates.consider(c)
			if done += int64(len(c.Data)); progress != nil {
				progress(done)
			}
			return nil
		}); err != nil {
			return fmt.Errorf("scan %s: %w", name, err)
		}
	}
	return nil
}

func (w *walk) strike(addr chunk.Address) {
	if _, ok := w.candidates[addr]; ok {
		w.inner[addr] = true
	}
}

// examine describes a candidate, unless it turns out to be a piece of something.
func (w *walk) examine(ctx context.Context, addr chunk.Address) (root Root, ok bool, err error) {
	ref, err := propolis.NewReference(addr[:])
	if err != nil {
		return Root{}, false, err
	}
	c := w.candidates[addr]
	if c.size >= 0 {
		if root, err = w.root(ctx, ref); err != nil {
			return Root{}, false, err
		}
		// An encrypted chunk can happen to read as the parent of a huge, missing file.
		const plausible = 1 << 36
		if f := w.files[ref]; c.size < plausible || (!f.broken && f.lost < f.size) {
			return root, true, nil
		}
	}
	return Root{Reference: ref, Encrypted: true}, c.replicated, nil
}

// root walks a file or a folder, and strikes out all that it refers to.
func (w *walk) root(ctx context.Context, ref propolis.Reference) (Root, error) {
	top, err := w.file(ctx, ref)
	root := Root{Reference: ref, Size: top.size, Incomplete: top.incomplete()}
	if err != nil || root.Incomplete {
		return root, err
	}
	var listing manifest.Listing
	m, err := manifest.Open(ctx, w.store, ref)
	if err == nil {
		listing, err = m.List("")
	}
	switch {
	case errors.Is(err, manifest.ErrNotManifest), errors.Is(err, propolis.ErrMalformed), errors.Is(err, manifest.ErrLimit):
		return root, nil
	case err != nil:
		return root, err
	}

	part := func(inner propolis.Reference) (file, error) {
		if inner != ref {
			w.strike(inner.Address())
		}
		f, err := w.file(ctx, inner)
		root.Incomplete = root.Incomplete || f.incomplete()
		return f, err
	}
	for _, n := range listing.Nodes {
		if n.Err != nil && !errors.Is(n.Err, propolis.ErrLost) && !errors.Is(n.Err, propolis.ErrMalformed) {
			return root, n.Err
		}
		if _, err := part(n.Reference); err != nil {
			return root, err
		}
	}
	root.Size, root.Files = 0, len(listing.Files)
	for _, entry := range listing.Files {
		f, err := part(entry.Reference)
		if err != nil {
			return root, err
		}
		root.Size += f.size
	}
	if root.Files == 1 {
		root.Name = listing.Files[0].Path
	}
	return root, nil
}

// file walks the parents of one tree, and strikes out all that they refer to.
func (w *walk) file(ctx context.Context, ref propolis.Reference) (file, error) {
	if f, ok := w.files[ref]; ok {
		return f, nil
	}
	if c, ok := w.candidates[ref.Address()]; ok && !ref.Encrypted() && c.size >= 0 && tree.IsLeaf(c.size) {
		return file{size: c.size}, nil
	}
	a := audit.Audit{
		Members: w.members, Root: tree.Node{Address: ref.Address()}, Quick: true, Workers: 8, Timeout: 30 * time.Second,
		Describe: func(g *audit.Group) {
			if g.Refs != nil {
				for _, addr := range g.Refs.Addresses {
					w.strike(addr)
				}
			}
		},
	}
	if ref.Encrypted() {
		a.Root.Encrypted, a.Root.Key = true, crypt.Key(ref.Bytes()[chunk.AddressSize:])
	}
	result, err := a.Run(ctx)
	f := file{size: max(result.Root.Size, 0), lost: result.Bytes, broken: err != nil || result.Root.Size < 0}
	switch {
	case err != nil && !errors.Is(err, tree.ErrMalformed):
		return f, err
	case result.Undecided:
		return f, fmt.Errorf("cannot tell what %v refers to, because a store could not be asked", ref.Address())
	}
	w.files[ref] = f
	return f, nil
}

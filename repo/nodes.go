package repo

import (
	"bytes"
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// A recipe is one way in which the original may have been put.
type recipe struct {
	source  Source
	options []propolis.Option
}

// restoreNodes makes the lost nodes of a directory again, and returns the number of
// chunks that it wrote. No record says how the original was put, so it tries each
// likely way. A node is used only if it has the very reference that is lost, so a wrong
// guess or a changed folder can do no harm.
func (o *original) restoreNodes(ctx context.Context, j job) (written int64, err error) {
	lost, top := j.lostNodes(ctx)
	if len(lost) == 0 {
		return 0, nil
	}
	for _, rec := range o.recipes(ctx, j, top) {
		nodes, err := o.remakeNodes(ctx, j, rec)
		if err != nil {
			return written, err
		}
		// A node that is back may name more that are lost.
		tried := make(map[propolis.Reference]bool)
		for progress := true; progress; {
			progress = false
			for _, ref := range lost {
				if tried[ref] {
					continue
				}
				tried[ref] = true
				n, err := j.restoreNode(ctx, nodes, ref, rec.options)
				if err != nil {
					return written, err
				}
				written, progress = written+n, progress || n > 0
			}
			if lost, _ = j.lostNodes(ctx); len(lost) == 0 {
				return written, nil
			}
		}
	}
	return written, nil
}

// lostNodes returns the nodes that are lost, and the directory if its top can be read.
// A reference whose root is lost may be a directory, and counts as one.
func (j job) lostNodes(ctx context.Context) (lost []propolis.Reference, top *manifest.Manifest) {
	top, err := manifest.Open(ctx, j.store, j.ref, j.opts...)
	if errors.Is(err, propolis.ErrLost) {
		return []propolis.Reference{j.ref}, nil
	} else if err != nil {
		return nil, nil // the repair meets the same error
	}
	listing, _ := top.List("") // as above
	for _, n := range listing.Nodes {
		if errors.Is(n.Err, propolis.ErrLost) {
			lost = append(lost, n.Reference)
		}
	}
	return lost, top
}

// recipes returns the ways to try, the likeliest first. Top may be nil.
func (o *original) recipes(ctx context.Context, j job, top *manifest.Manifest) (recipes []recipe) {
	levels := []propolis.Level{propolis.Medium, propolis.Strong, propolis.None, propolis.Insane, propolis.Paranoid}
	if j.level != nil {
		levels = []propolis.Level{*j.level}
	}
	sources := o.sources(ctx, j, top)
	for _, level := range levels {
		for _, keying := range o.keyings {
			for _, src := range sources {
				recipes = append(recipes, recipe{src, []propolis.Option{keying, propolis.WithLevel(level)}})
			}
		}
	}
	return recipes
}

func (o *original) sources(ctx context.Context, j job, top *manifest.Manifest) (sources []Source) {
	archives, sites := []bool{true, false}, []manifest.Site{{}, {IndexDocument: "index.html"}}
	if top != nil {
		archives, sites = []bool{top.Top() != nil}, []manifest.Site{top.Site()}
	}
	if !o.folder {
		if e, err := o.repo.Lookup(ctx, j.ref); err == nil && e.Files == 0 {
			return []Source{{Path: o.path, Archive: true}} // it was not wrapped under a name
		}
		names := []string{"", filepath.Base(o.path), j.start.Name, sites[0].IndexDocument}
		for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
			sources = append(sources, Source{Path: o.path, WrapAs: name, Archive: true})
			if name != "" {
				sources = append(sources, Source{Path: o.path, WrapAs: name})
			}
		}
		return sources
	}
	for _, site := range sites {
		for _, archive := range archives {
			sources = append(sources, Source{Path: o.path, Site: site, Archive: archive, Exclude: o.exclude, SkipUnreadable: true})
			if len(o.exclude) > 0 {
				sources = append(sources, Source{Path: o.path, Site: site, Archive: archive, SkipUnreadable: true})
			}
		}
	}
	return sources
}

// remakeNodes encodes the original, and returns a store with only its nodes. That is
// empty if the recipe does not fit the original.
func (o *original) remakeNodes(ctx context.Context, j job, rec recipe) (store.Store, error) {
	encryption := NoEncryption
	if j.ref.Encrypted() {
		encryption = DerivedKeys
	}
	nodes := withoutReplicas{memory.New()}
	s, err := o.repo.openSource(ctx, rec.source, encryption)
	if err == nil {
		defer s.Close()
		_, err = s.Encode(ctx, store.Discard, source.Job{Options: rec.options, Nodes: nodes})
	}
	if errors.Is(err, propolis.ErrOption) || errors.Is(err, manifest.ErrEmpty) {
		err = nil
	}
	return nodes, err
}

// restoreNode repairs one node from its copy in nodes, if there is one.
func (j job) restoreNode(ctx context.Context, nodes store.Store, ref propolis.Reference, opts []propolis.Option) (written int64, err error) {
	r, err := propolis.Open(ctx, nodes, ref)
	if errors.Is(err, propolis.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer r.Close()
	content, err := io.ReadAll(r)
	if err != nil {
		return 0, err
	}
	report, err := propolis.Repair(ctx, j.store, ref, append(j.options(opts...), propolis.WithOriginal(bytes.NewReader(content), r.Size()))...)
	return report.Written, err
}

// withoutReplicas drops replicas, which would take most of the memory.
type withoutReplicas struct{ store.Store }

func (s withoutReplicas) Put(ctx context.Context, chunks []chunk.Chunk) error {
	return s.Store.Put(ctx, slices.DeleteFunc(slices.Clone(chunks), func(c chunk.Chunk) bool { return len(c.Data) > chunk.MaxSize }))
}

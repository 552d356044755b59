package repo

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/manifest"
)

// A part is a stored file: a node or a file of a directory, or one on its own.
type part struct {
	Part
	ref   propolis.Reference
	alone bool // it is on its own, or the only file
}

// An outcome is what became of one distinct part.
type outcome struct {
	report    propolis.Report
	malformed error
	included  bool
	paths     int // of the files that have this content
}

func (j job) directory(ctx context.Context, m *manifest.Manifest, do verb) (Health, error) {
	listing, err := m.List("")
	if err != nil {
		return Health{}, err
	}
	var h Health
	h.Level, h.LevelAssumed = j.levelOf(ctx, listing.Files)
	parts := partsOf(listing)
	outcomes, err := j.each(ctx, parts, do, j.options(propolis.WithLevel(h.Level)))
	if err != nil {
		return Health{}, err
	}
	for _, p := range parts {
		o := outcomes[p.ref]
		if o.malformed != nil {
			p.Status, p.Error = propolis.Lost, o.malformed.Error()
		} else if !o.included {
			h.include(o.report)
			o.included = true
		}
		h.name(p.Part, o.report)
	}
	// People look for their files first.
	if i := slices.IndexFunc(h.Affected, func(p Part) bool { return !p.Node }); i > 0 {
		h.Affected = slices.Concat(h.Affected[i:], h.Affected[:i])
	}
	return h, nil
}

// partsOf returns the nodes, the root first, and then the files.
func partsOf(listing manifest.Listing) []part {
	parts := make([]part, 0, len(listing.Nodes)+len(listing.Files))
	for _, n := range listing.Nodes {
		p := part{Part: Part{Path: n.Prefix, Node: true}, ref: n.Reference}
		switch {
		case errors.Is(n.Err, propolis.ErrLost):
			p.Status = propolis.Lost
		case errors.Is(n.Err, propolis.ErrMalformed):
			p.Status, p.Error = propolis.Lost, n.Err.Error()
		case n.Err != nil:
			p.Status, p.Error = propolis.Unknown, n.Err.Error()
		}
		parts = append(parts, p)
	}
	for _, f := range listing.Files {
		parts = append(parts, part{Part{Path: f.Path}, f.Reference, len(listing.Files) == 1})
	}
	return parts
}

// each runs the verb once for each distinct part, several at a time.
func (j job) each(ctx context.Context, parts []part, do verb, opts []propolis.Option) (map[propolis.Reference]*outcome, error) {
	const workers = 8
	outcomes := make(map[propolis.Reference]*outcome)
	var distinct []part
	meter := &meter{Progress: j.start, tell: j.progress}
	for _, p := range parts {
		if outcomes[p.ref] == nil {
			outcomes[p.ref], distinct = new(outcome), append(distinct, p)
		}
		if !p.Node {
			outcomes[p.ref].paths++
			meter.TotalFiles++
		}
	}
	return outcomes, parallel.Each(ctx, workers, distinct, func(ctx context.Context, p part) (err error) {
		o := outcomes[p.ref]
		if o.report, err = do(ctx, p, meter.watch(opts, o.paths)); errors.Is(err, propolis.ErrMalformed) {
			o.malformed, err = err, nil
		}
		meter.advance(0, o.paths)
		return err
	})
}

// A meter sums the progress of the parts of a directory.
type meter struct {
	mu sync.Mutex
	Progress
	tell func(Progress) // may be nil
}

func (m *meter) advance(bytes int64, files int) {
	if m.tell == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.Bytes, m.Files = m.Bytes+bytes, m.Files+files
	m.tell(m.Progress)
}

// watch adds the option that counts the bytes of a file with so many paths.
func (m *meter) watch(opts []propolis.Option, paths int) []propolis.Option {
	if m.tell == nil || paths == 0 {
		return opts
	}
	var counted int64
	return slices.Clip(append(opts, propolis.WithProgress(func(done, _ int64) {
		m.advance(max(0, done-counted)*int64(paths), 0)
		counted = max(counted, done)
	})))
}

package upkeep

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis"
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
}

func (j Job) directory(ctx context.Context, m *manifest.Manifest, do verb) (Health, error) {
	listing, err := m.List("")
	if err != nil {
		return Health{}, err
	}
	h := Health{Address: j.Reference.Address()}
	h.Level, h.LevelAssumed = j.level(ctx, listing.Files)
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
func (j Job) each(ctx context.Context, parts []part, do verb, opts []propolis.Option) (map[propolis.Reference]*outcome, error) {
	const parallel = 8
	outcomes := make(map[propolis.Reference]*outcome)
	var distinct []part
	for _, p := range parts {
		if outcomes[p.ref] == nil {
			outcomes[p.ref], distinct = new(outcome), append(distinct, p)
		}
	}

	var reporting sync.Mutex
	var done int64
	workers, running := errgroup.WithContext(ctx)
	workers.SetLimit(parallel)
	for _, p := range distinct {
		if running.Err() != nil {
			break
		}
		workers.Go(func() (err error) {
			o := outcomes[p.ref]
			if o.report, err = do(running, p, opts); errors.Is(err, propolis.ErrMalformed) {
				o.malformed, err = err, nil
			}
			if j.Progress != nil {
				reporting.Lock()
				defer reporting.Unlock()
				done++
				j.Progress(done, int64(len(distinct)))
			}
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	return outcomes, ctx.Err()
}

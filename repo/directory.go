package repo

import (
	"context"
	"errors"
	"slices"
	"strings"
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

// An outcome remembers the result for a part, so that other paths with the same
// content can reuse it.
type outcome struct {
	paths   int // of the files that have this content
	started bool
	size    int64
	trouble *result // nil if it is healthy
}

// A result is what checking, repairing or copying one part gave.
type result struct {
	report    propolis.Report
	malformed error
}

// A directoryJob is a job on its way through the parts of a directory.
type directoryJob struct {
	do       verb
	opts     []propolis.Option
	meter    meter
	outcomes map[propolis.Reference]outcome
	health   Health
}

func (j job) directory(ctx context.Context, m *manifest.Manifest, do verb) (Health, error) {
	listing, err := j.list(m)
	if err != nil {
		return Health{}, err
	}
	d := &directoryJob{do: do, meter: meter{Progress: j.start, tell: j.progress}}
	h := &d.health
	nodeLevel, fileLevel, assumed := j.levelsOf(ctx, listing.Files)
	h.Level, h.LevelAssumed = fileLevel, assumed
	d.outcomes = make(map[propolis.Reference]outcome, len(listing.Nodes)+len(listing.Files))
	for _, f := range listing.Files {
		d.outcomes[f.Reference] = outcome{paths: d.outcomes[f.Reference].paths + 1}
	}
	d.meter.TotalFiles += len(listing.Files)

	// Small parts are read and verified in batches, for which there must be enough
	// under way. A file may be large, and then has workers of its own.
	const nodeWorkers, fileWorkers = 64, 32
	nodes := deepestFirst(listing.Nodes)
	d.opts = j.options(propolis.WithLevel(nodeLevel))
	if err := d.cover(ctx, nodeWorkers, len(nodes), func(i int) part { return nodePart(*nodes[i]) }); err != nil {
		return Health{}, err
	}
	slices.SortStableFunc(h.Affected, func(a, b Part) int { return strings.Compare(a.Path, b.Path) })
	d.opts = j.options(propolis.WithLevel(fileLevel))
	if err := d.cover(ctx, fileWorkers, len(listing.Files), func(i int) part {
		return part{Part{Path: listing.Files[i].Path}, listing.Files[i].Reference, len(listing.Files) == 1}
	}); err != nil {
		return Health{}, err
	}
	// People look for their files first.
	if i := slices.IndexFunc(h.Affected, func(p Part) bool { return !p.Node }); i > 0 {
		h.Affected = slices.Concat(h.Affected[i:], h.Affected[:i])
	}
	return *h, nil
}

// deepestFirst puts the nodes of a listing in the order in which they were stored,
// so that a store can read them in long runs.
func deepestFirst(nodes []manifest.Node) []*manifest.Node {
	var tiers [][]*manifest.Node
	var above []string // the prefixes of a node's ancestors
	for i, n := range nodes {
		for len(above) > 0 && !strings.HasPrefix(n.Prefix, above[len(above)-1]) {
			above = above[:len(above)-1]
		}
		if len(above) == len(tiers) {
			tiers = append(tiers, nil)
		}
		tiers[len(above)], above = append(tiers[len(above)], &nodes[i]), append(above, n.Prefix)
	}
	slices.Reverse(tiers)
	return slices.Concat(tiers...)
}

func nodePart(n manifest.Node) part {
	p := part{Part: Part{Path: n.Prefix, Node: true}, ref: n.Reference}
	switch {
	case errors.Is(n.Err, propolis.ErrLost):
		p.Status = propolis.Lost
	case errors.Is(n.Err, propolis.ErrMalformed):
		p.Status, p.Error = propolis.Lost, n.Err.Error()
	case n.Err != nil:
		p.Status, p.Error = propolis.Unknown, n.Err.Error()
	}
	return p
}

// A task is one path of a part. Only the first path has a result.
type task struct {
	part
	paths  int
	result *result
}

// cover runs the verb once for each distinct one of count parts, and adds them all to
// the health in order. It takes a window of them at a time, so that few reports are held.
func (d *directoryJob) cover(ctx context.Context, workers, count int, partAt func(int) part) error {
	const window = 2048
	tasks := make([]task, 0, min(count, window))
	for next := 0; next < count; tasks = tasks[:0] {
		for ; next < count && len(tasks) < window; next++ {
			t := task{part: partAt(next)}
			if o := d.outcomes[t.ref]; !o.started {
				t.paths, t.result = o.paths, new(result)
				d.outcomes[t.ref] = outcome{started: true}
			}
			tasks = append(tasks, t)
		}
		if err := parallel.Each(ctx, workers, tasks, d.run); err != nil {
			return err
		}
		for _, t := range tasks {
			d.add(t)
		}
	}
	return nil
}

func (d *directoryJob) run(ctx context.Context, t task) (err error) {
	if t.result == nil {
		return nil
	}
	if t.result.report, err = d.do(ctx, t.part, d.meter.watch(d.opts, t.paths)); errors.Is(err, propolis.ErrMalformed) {
		t.result.malformed, err = err, nil
	}
	d.meter.advance(0, t.paths)
	return err
}

func (d *directoryJob) add(t task) {
	o := d.outcomes[t.ref]
	if r := t.result; r != nil {
		if r.malformed == nil {
			d.health.include(r.report)
		}
		if o.size = r.report.Size; r.malformed != nil || r.report.Status != propolis.Healthy {
			o.trouble = r
		}
		d.outcomes[t.ref] = o
	}
	report := propolis.Report{Size: o.size}
	if o.trouble != nil {
		if report = o.trouble.report; o.trouble.malformed != nil {
			t.Status, t.Error = propolis.Lost, o.trouble.malformed.Error()
		}
	}
	d.health.name(t.Part, report)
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

package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// A job checks, repairs or copies whatever a reference names: a file, every node
// and file of a directory, or a feed. It leaves flushing to its caller.
type job struct {
	store store.Store
	ref   propolis.Reference
	// path, if set, narrows a directory to one file or folder.
	path string
	// level is that of the parts of one chunk. If nil, it is inferred.
	level *propolis.Level
	opts  []propolis.Option
	feedJob
	// start is the progress before any work, and progress may be nil.
	start    Progress
	progress func(Progress)
}

// A verb is Check, Repair or Copy for one file or node.
type verb func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error)

// newJob returns the work on a subject, with the protection that it should have. This
// is the one place that decides it: what was asked for now, or else what the list
// says, or else the default.
func (r *Repo) newJob(s subject, asked Protection, progress func(Progress), opts ...propolis.Option) job {
	var due Protection
	if s.known {
		due = Protection{&s.due.Level, &s.due.Replicas, s.due.Survive}
	}
	if len(s.items) == 0 {
		due.Survive = r.opts.Defaults.Survive
	}
	due = asked.or(due)
	return job{
		feedJob: feedJob{askedLevel: asked.Level},
		store:   r.store, ref: s.ref, path: s.path, level: due.Level, start: Progress{Name: s.name, TotalBytes: s.size}, progress: progress,
		opts: slices.Concat(Protection{nil, due.Replicas, due.Survive}.options(), opts, []propolis.Option{propolis.WithFlush(false)}),
	}
}

func (j job) check(ctx context.Context, groups func(Part, propolis.GroupReport)) (Health, error) {
	return j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		if groups != nil {
			opts = append(opts, propolis.WithGroups(func(g propolis.GroupReport) { groups(p.Part, g) }))
		}
		return propolis.Check(ctx, j.store, p.ref, opts...)
	})
}

// copy shows what is lost in the Health, and does not count it as an error.
func (j job) copy(ctx context.Context, dst store.Store) (Health, error) {
	j.copyTo = dst
	return j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		r, err := propolis.Copy(ctx, dst, j.store, p.ref, opts...)
		if errors.Is(err, propolis.ErrLost) {
			err = nil
		}
		return r, err
	})
}

func (j job) run(ctx context.Context, do verb) (Health, error) {
	if set, ok := j.store.(*impatientSet); ok {
		do = set.heeding(do)
	}
	m, unopened := manifest.Open(ctx, j.store, j.ref, j.opts...)
	switch {
	case unopened == nil:
		return j.manifest(ctx, m, do)
	case errors.Is(unopened, errors.ErrUnsupported):
		return Health{}, unopened
	case j.path != "" && isFile(unopened):
		return Health{}, fmt.Errorf("%w %q: %w", ErrNoPath, j.path, unopened)
	}
	h, err := j.file(ctx, do)
	if err != nil || h.Status > propolis.Damaged || isFile(unopened) {
		return h, err
	}
	// It can be read after all, and may yet be a directory.
	switch m, err = manifest.Open(ctx, j.store, j.ref, j.opts...); {
	case err == nil:
		return j.manifest(ctx, m, do)
	case isFile(err):
		return h, nil
	}
	return Health{}, fmt.Errorf("tell whether it is a directory: %w", err)
}

// isFile reports whether opening a manifest failed on the content. A file may
// start as a manifest does without being one.
func isFile(err error) bool {
	return errors.Is(err, manifest.ErrNotManifest) || errors.Is(err, propolis.ErrMalformed)
}

func (j job) file(ctx context.Context, do verb) (Health, error) {
	level, assumed := j.levelOf(ctx)
	opts := j.options(propolis.WithLevel(atLeastMedium(level, assumed)))
	if j.progress != nil {
		opts = append(opts, propolis.WithProgress(func(done, total int64) {
			j.progress(Progress{Name: j.start.Name, Bytes: done, TotalBytes: total})
		}))
	}
	report, err := do(ctx, part{ref: j.ref, alone: true}, slices.Clip(opts))
	return Health{Report: report, LevelAssumed: assumed, fixedLevel: report.Size > chunk.PayloadSize}, err
}

// options returns a new list of the job's options and more.
func (j job) options(more ...propolis.Option) []propolis.Option {
	return slices.Clip(slices.Concat(j.opts, more))
}

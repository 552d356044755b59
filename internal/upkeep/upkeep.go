// Package upkeep checks, repairs and copies whatever a reference names: a file, or
// every node and file of a directory.
package upkeep

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// A Job is a reference to look after.
type Job struct {
	Store     store.Store
	Reference propolis.Reference
	// Level is that of the parts of one chunk. If nil, it is inferred.
	Level   *propolis.Level
	Options []propolis.Option
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(done, total int64)
	// Groups, if set, is told of each group that Check finds. Its calls may overlap.
	Groups func(in Part, g propolis.GroupReport)
}

// A verb is Check, Repair or Copy for one file or node.
type verb func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error)

// Check is [propolis.Check].
func (j Job) Check(ctx context.Context) (Health, error) {
	return j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		if j.Groups != nil {
			opts = append(opts, propolis.WithGroups(func(g propolis.GroupReport) { j.Groups(p.Part, g) }))
		}
		return propolis.Check(ctx, j.Store, p.ref, opts...)
	})
}

// Copy is [propolis.Copy], but what is lost shows in the Health and is no error.
func (j Job) Copy(ctx context.Context, dst store.Store) (Health, error) {
	h, err := j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		r, err := propolis.Copy(ctx, dst, j.Store, p.ref, append(opts, propolis.WithFlush(false))...)
		if errors.Is(err, propolis.ErrLost) {
			err = nil
		}
		return r, err
	})
	if err != nil {
		return h, err
	}
	return h, dst.Flush(ctx)
}

func (j Job) run(ctx context.Context, do verb) (Health, error) {
	m, unopened := manifest.Open(ctx, j.Store, j.Reference, j.Options...)
	if unopened == nil {
		return j.directory(ctx, m, do)
	}
	h, err := j.file(ctx, do)
	if err != nil || h.Status > propolis.Damaged || isFile(unopened) {
		return h, err
	}
	// It can be read after all, and may yet be a directory.
	switch m, err = manifest.Open(ctx, j.Store, j.Reference, j.Options...); {
	case err == nil:
		return j.directory(ctx, m, do)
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

func (j Job) file(ctx context.Context, do verb) (Health, error) {
	level, assumed := j.level(ctx, nil)
	report, err := do(ctx, part{ref: j.Reference, alone: true}, j.options(propolis.WithLevel(level), propolis.WithProgress(j.Progress)))
	return Health{Address: j.Reference.Address(), Report: report, LevelAssumed: assumed}, err
}

// options returns a new list of the job's options and more.
func (j Job) options(more ...propolis.Option) []propolis.Option {
	return slices.Clip(slices.Concat(j.Options, more))
}

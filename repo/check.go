package repo

import (
	"context"
	"time"

	"github.com/propolis-store/propolis"
)

// A Scope says what a check or a repair covers, and how it reports its progress.
type Scope struct {
	// Protection overrules what each reference was promised. Its Level counts only
	// for files of one chunk, since a longer file records its own.
	Protection Protection
	// Everywhere, when no target is given, also covers the entries that the catalogue has
	// in other stores, by opening those stores.
	Everywhere bool
	// LongestUnchecked takes first the entries whose last check is longest ago, so
	// that runs which are cut short still get round to all of them.
	LongestUnchecked bool
	// FilesOnly leaves out the stores' indexes and records.
	FilesOnly bool
	// Timeout bounds the wait for any one chunk. The default is 30 seconds.
	Timeout time.Duration
	// Workers is the number of groups of a file to work on at once. The default
	// keeps every core busy.
	Workers int
	// Progress, if set, is told how much of a reference is done, and Found is given
	// its health as soon as that is final. Their calls do not overlap.
	Progress func(Progress)
	Found    func(Health)
}

func (s Scope) options() (opts []propolis.Option) {
	if s.Timeout != 0 {
		opts = append(opts, propolis.WithTimeout(s.Timeout))
	}
	if s.Workers != 0 {
		opts = append(opts, propolis.WithWorkers(s.Workers))
	}
	return opts
}

// CheckOptions say how to check.
type CheckOptions struct {
	Scope
	// Quick asks only whether most chunks are present, and misses their corruption.
	Quick bool
	// Groups, if set, is told of each group of chunks. Its calls may overlap.
	Groups func(in Part, g propolis.GroupReport)
}

// Check reads and verifies every chunk of the targets, or of every entry if none
// is given, and the stores' indexes and records. It adds nothing to the stores.
// It saves what it finds in [Home.Checks], for [Repo.Overview], as [Repo.Repair] does.
// For a target with a path, it covers that file or folder and the nodes that lead to it.
//
// Damage, loss and stores that cannot be asked are findings, and not errors: look at
// [Report.Status]. Having nothing to check is an error that matches [ErrNoEntry].
func (r *Repo) Check(ctx context.Context, opts CheckOptions, targets ...Target) (Report, error) {
	p := &pass{Scope: opts.Scope, verb: "check", options: []propolis.Option{propolis.WithQuick(opts.Quick)}}
	p.treat = func(ctx context.Context, j job) (Health, error) { return j.check(ctx, opts.Groups) }
	return p.run(ctx, r, targets)
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
)

type getCommand struct {
	*app
	path           string
	offset, length optional[int64]
	raw, salvage   bool
	showStats      bool

	strategy   optional[propolis.Strategy]
	noFallback bool
	overlay    optional[chunk.Address]
	inFlight   optional[int]
	memory     optional[int64]
	timeout    optional[time.Duration]
}

func (a *app) getCommand() *cobra.Command {
	c := &getCommand{app: a}
	cmd := &cobra.Command{
		Use:   "get NAME|REF[/path]",
		Short: "Read a file or directory back",
		Long: `Read a file to stdout or to -o, or restore a directory into -o. Every chunk is
verified, and what is missing or corrupt is rebuilt. With -o, the result appears
whole or not at all. If some bytes are lost, get says which, and exits with code 4.`,
		Example: `  propolis get REF -o report.pdf
  propolis get site/css/site.css
  propolis get photos/2024 -o restored
  propolis get --offset 1GiB --length 4KiB REF`,
		Args:              wantArgs(1, 1, "one reference"),
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	flags := cmd.Flags()
	flags.StringVarP(&c.path, "output", "o", "", "write to this `PATH`, or to stdout for \"-\" even if it is a terminal")
	addFlag(cmd, &c.offset, "offset", parseSize, "start after `N` bytes")
	addFlag(cmd, &c.length, "length", parseSize, "stop after `N` bytes")
	flags.BoolVar(&c.raw, "raw", false, "give the bytes at REF even if they are a directory's manifest")
	flags.BoolVar(&c.salvage, "salvage", false, "write what survives, with zeros for what is lost")
	flags.BoolVar(&c.showStats, "stats", false, "print the counts of requests, misses and rebuilt chunks")
	addFlag(cmd, &c.strategy, "strategy", propolis.ParseStrategy, "the `STRATEGY`: none, data, prox, race or auto (default)", "none", "data", "prox", "race", "auto")
	flags.BoolVar(&c.noFallback, "no-fallback", false, "ask only for the chunks that the strategy names, even if the read then fails")
	addFlag(cmd, &c.overlay, "overlay", chunk.ParseAddress, "prefer chunks near this `ADDRESS` (default: a Bee node's own)")
	addFlag(cmd, &c.inFlight, "in-flight", parseCount, "ask for at most `N` chunks at a time (default 1024)")
	addFlag(cmd, &c.memory, "memory", parseSize, "read ahead and cache at most `SIZE` (default 32MiB)")
	addTimeoutFlag(cmd, &c.timeout)
	return cmd
}

func addTimeoutFlag(cmd *cobra.Command, o *optional[time.Duration]) {
	addFlag(cmd, o, "timeout", parseInterval, "wait this `TIME` for any one chunk (default 30s)")
}

// given returns the option for a flag, unless the flag was left out.
func given[T any](flag optional[T], option func(T) propolis.Option) []propolis.Option {
	if flag.value == nil {
		return nil
	}
	return []propolis.Option{option(*flag.value)}
}

func (c *getCommand) run(ctx context.Context, args []string) error {
	r, targets, err := c.openTargets(ctx, args[0])
	if err != nil {
		return err
	}
	defer r.Close()
	collectEarly(readingGrowth)
	t, opts := targets[0], c.options()
	if c.raw && t.Path != "" {
		return usagef("--raw gives the bytes at a reference, and takes no path after it")
	}
	m := meter{output: &c.output}
	var got repo.Restored
	if c.path != "" && c.path != "-" && !c.isStdout(c.path) {
		opts.Progress = m.listener()
		got, err = r.Restore(ctx, t, c.path, opts)
	} else {
		var w io.Writer = c.stdout
		if !isTerminal(c.stdout) {
			opts.Progress = m.listener()
		} else if c.path == "" {
			w = &textOnly{w: w}
		}
		got, err = r.Get(ctx, t, w, opts)
	}
	m.close()
	c.tellFeed(got.Feed)
	for _, fault := range got.Faults {
		c.warn("%v", fault)
	}
	if got.Written {
		if err := c.report(got); err != nil {
			return err
		}
	}
	if err != nil {
		return c.explain(ctx, r, t, got, err)
	}
	return nil
}

// isStdout reports whether path, such as /dev/stdout, leads to a file that stdout is
// redirected to. Replacing that would lose all else that is written to it.
func (o *output) isStdout(path string) bool {
	redirected, errStdout := o.stdout.Stat()
	named, errPath := os.Stat(path)
	return errStdout == nil && errPath == nil && named.Mode().IsRegular() && os.SameFile(named, redirected)
}

func (c *getCommand) options() repo.GetOptions {
	if c.strategy.value == nil && c.config.Strategy != nil {
		c.strategy.value = &c.config.Strategy.Strategy
	}
	opts := repo.GetOptions{Raw: c.raw, Salvage: c.salvage, Timeout: c.timeout.or(0), Read: slices.Concat(
		given(c.strategy, propolis.WithStrategy), given(c.overlay, propolis.WithOverlay),
		given(c.inFlight, propolis.WithInFlight), given(c.memory, propolis.WithMemory),
		[]propolis.Option{propolis.WithFallback(!c.noFallback)},
	)}
	if c.offset.value != nil || c.length.value != nil {
		opts.Range = &propolis.Range{Offset: c.offset.or(0), Length: c.length.or(math.MaxInt64)}
	}
	return opts
}

// explain adds the next step to the error of a get.
func (c *getCommand) explain(ctx context.Context, r *repo.Repo, t repo.Target, got repo.Restored, err error) error {
	_, lost := errors.AsType[*propolis.LostError](err)
	_, missing := errors.AsType[*repo.MissingStoresError](err)
	_, usage := errors.AsType[usageError](err)
	switch {
	case got.Written && len(got.Faults) > 0:
		return withHint(err, "the rest was written, with zeros in place of lost bytes")
	case got.Written && (lost || missing):
		return withHint(err, "the rest was written, with zeros in place of those bytes")
	case len(got.Faults) > 0:
		return withHint(err, `nothing was written; "propolis get --salvage" writes the rest, and "propolis check" names every lost byte`)
	case errors.Is(err, repo.ErrFolder):
		return withHint(err, `restore it with -o DIR, get one file as REF/path, or list it with "propolis ls REF"`)
	case errors.Is(err, fs.ErrExist):
		return withHint(err, "restore into a new or empty folder; to replace a single file, give -o the file's own name")
	case errors.Is(err, propolis.ErrMalformed) && !c.raw:
		return withHint(err, `%s; if it only looks like a directory, "propolis get --raw REF" gives its bytes`, hint(err))
	case lost && !errors.Is(err, propolis.ErrNotFound):
		return withHint(err, `if "propolis check" finds it lost too, "propolis get --salvage" writes what survives, and "propolis repair --from FILE" mends it from the original`)
	case c.noFallback && !usage && !errors.Is(err, propolis.ErrOption) && !errors.Is(err, propolis.ErrLost):
		return withHint(err, "without --no-fallback, parities and replicas may make up for it")
	}
	return explainRead(ctx, r, t, err)
}

// explainRead adds the next step to an error from finding a target in the stores.
func explainRead(ctx context.Context, r *repo.Repo, t repo.Target, err error) error {
	_, missing := errors.AsType[*repo.MissingStoresError](err)
	switch {
	case missing:
		return withHint(err, "mount the disks that are missing, and name every store of the set with --store")
	case errors.Is(err, manifest.ErrNotManifest):
		return withHint(err, `"propolis get REF" reads it`)
	case errors.Is(err, repo.ErrNoPath):
		return withHint(err, `"propolis ls REF" lists it`)
	}
	return explainAbsence(ctx, r, t.Reference, err)
}

// A fetched is the result of get.
type fetched struct {
	Output string         `json:"output"` // "-" for stdout
	Bytes  int64          `json:"bytes"`
	Files  int            `json:"files,omitempty"`
	Stats  propolis.Stats `json:"stats"`
	Feed   *repo.Feed     `json:"feed,omitempty"`
}

// report prints the result, on stderr if the file has stdout.
func (c *getCommand) report(got repo.Restored) error {
	f, s := fetched{cmp.Or(got.Path, "-"), got.Bytes, got.Files, got.Stats, got.Feed}, got.Stats
	switch {
	case s.Rebuilt == 0:
	case s.Misses+s.Corrupt > 0:
		c.summary(`rebuilt %s on the way; "propolis repair" mends the store`, count(s.Rebuilt, "chunk"))
	case s.Unreachable > 0:
		c.summary(`rebuilt %s on the way, because a store did not answer; "propolis check" says which`, count(s.Rebuilt, "chunk"))
	}
	if got.Path != "" {
		c.summary("wrote %s to %s", describeSize(f.Bytes, f.Files), f.Output)
		if c.json {
			return c.result(f, nil)
		}
	}
	c.diagnose(f, func(p *printer) {
		if c.showStats {
			p.line("requests %d, misses %d, corrupt %d, unreachable %d, rebuilt %d, wasted %d",
				s.Requests, s.Misses, s.Corrupt, s.Unreachable, s.Rebuilt, s.Wasted)
		}
	})
	return nil
}

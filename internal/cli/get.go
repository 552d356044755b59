package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"slices"
	"strings"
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

	repo *repo.Repo
	opts []propolis.Option
}

func (a *app) getCommand() *cobra.Command {
	c := &getCommand{app: a}
	cmd := &cobra.Command{
		Use:   "get NAME|REF[/path]",
		Short: "Read a file or directory back",
		Long: `Read a file to stdout or to -o, or restore a directory into -o. Every chunk is
verified, and what is missing or corrupt is rebuilt. With -o, the result appears
whole or not at all. If bytes are beyond recovery, get names them and exits 4.`,
		Example: `  propolis get REF -o report.pdf
  propolis get REF/css/site.css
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
	flags.BoolVar(&c.noFallback, "no-fallback", false, "hold the strategy to its definition, even if the read then fails")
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
	c.repo = r
	ref, inner := targets[0].Reference, targets[0].Path
	if c.raw && inner != "" {
		return usagef("--raw gives the bytes at a reference, and takes no path after it")
	}
	if c.strategy.value == nil && c.config.Strategy != nil {
		c.strategy.value = &c.config.Strategy.Strategy
	}
	c.opts = slices.Concat(
		given(c.strategy, propolis.WithStrategy), given(c.overlay, propolis.WithOverlay),
		given(c.inFlight, propolis.WithInFlight), given(c.memory, propolis.WithMemory), given(c.timeout, propolis.WithTimeout),
		[]propolis.Option{propolis.WithFallback(!c.noFallback)},
	)

	err = c.get(ctx, ref, inner)
	if errors.Is(err, propolis.ErrLost) && len(r.Stores(ctx)) > len(r.Names()) {
		return withHint(err, "the store is one of a set: name the others too, with --store")
	}
	if _, usage := errors.AsType[usageError](err); err != nil && c.noFallback && !usage && !errors.Is(err, propolis.ErrLost) {
		return withHint(err, "without --no-fallback, parities and replicas may make up for it")
	}
	return err
}

func (c *getCommand) get(ctx context.Context, ref propolis.Reference, inner string) error {
	if inner != "" {
		return c.fromDirectory(ctx, ref, inner)
	}
	r, err := propolis.Open(ctx, c.repo.Store(), ref, c.opts...)
	if err != nil {
		return explainAbsence(ctx, c.repo, ref, err)
	}
	defer r.Close()
	// A range is of the bytes at the reference, and looking at their start would
	// cost requests. If the start is lost, reading them says so.
	if !c.raw && !c.ranged() {
		if is, _ := manifest.Detect(r); is {
			return c.fromDirectory(ctx, ref, "")
		}
	}
	return c.file(ctx, r, ref, "")
}

func (c *getCommand) ranged() bool { return c.offset.value != nil || c.length.value != nil }

// span returns the bytes wanted of a file.
func (c *getCommand) span(size int64) (propolis.Range, error) {
	offset := c.offset.or(0)
	if offset > size {
		return propolis.Range{}, usagef("--offset %d is past the end of the file, which has %s", offset, count(size, "byte"))
	}
	return propolis.Range{Offset: offset, Length: min(c.length.or(math.MaxInt64), size-offset)}, nil
}

// openManifest opens what the user has taken for a directory.
func (a *app) openManifest(ctx context.Context, r *repo.Repo, ref propolis.Reference, opts ...propolis.Option) (*manifest.Manifest, error) {
	m, err := manifest.Open(ctx, r.Store(), ref, opts...)
	switch {
	case errors.Is(err, manifest.ErrNotManifest):
		return nil, withHint(fmt.Errorf("%s is a single file, %w", ref.Address(), err), `"propolis get REF" reads it`)
	case errors.Is(err, propolis.ErrMalformed):
		return nil, withHint(err, `"propolis get --raw REF" gives the bytes as they are`)
	case err != nil:
		return nil, explainAbsence(ctx, r, ref, err)
	case m.IsFeed():
		return nil, withHint(errors.New("the reference is that of a feed, which Propolis does not follow"), "ask a Bee node for the reference that it points to")
	}
	return m, nil
}

// fromDirectory gets a file or a folder of a directory, or all of it.
func (c *getCommand) fromDirectory(ctx context.Context, ref propolis.Reference, inner string) error {
	m, err := c.openManifest(ctx, c.repo, ref, c.opts...)
	if err != nil {
		return err
	}
	entry, err := m.Lookup(inner)
	if errors.Is(err, fs.ErrNotExist) {
		var listing manifest.Listing
		if listing, err = listFolder(m, inner); err != nil {
			return err
		}
		switch wrapped := inner == "" && len(listing.Files) == 1 && listing.Files[0].Path == m.Site().IndexDocument; {
		case c.ranged():
			return usagef("--offset and --length are for a file, and %q is a folder", inner)
		case c.path != "" && c.path != "-":
			return c.restore(ctx, listing, folderPrefix(inner))
		case !wrapped || listing.Err() != nil:
			return withHint(usagef("that is a directory of %s", count(len(listing.Files), "file")),
				`restore it with -o DIR, get one file as REF/path, or list it with "propolis ls REF"`)
		}
		entry = listing.Files[0]
	}
	if err != nil {
		return err
	}
	r, err := propolis.Open(ctx, c.repo.Store(), entry.Reference, c.opts...)
	if err != nil {
		return fmt.Errorf("%s: %w", entry.Path, err)
	}
	defer r.Close()
	return c.file(ctx, r, entry.Reference, path.Base(entry.Path))
}

func folderPrefix(folder string) string {
	if folder == "" {
		return ""
	}
	return strings.TrimSuffix(folder, "/") + "/"
}

// listFolder lists a folder of a directory, or all of it for "".
func listFolder(m *manifest.Manifest, folder string) (manifest.Listing, error) {
	listing, err := m.List(folderPrefix(folder))
	if err == nil && len(listing.Nodes) == 0 {
		err = withHint(fmt.Errorf("the directory has no file or folder %q", folder), `"propolis ls REF" lists it`)
	}
	return listing, err
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/forecast"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// commonLoss is the share of lost chunks at which the table compares the levels.
const commonLoss = 0.01

type planFileCommand struct {
	*app
	sourceFlags
	loss, target, batchRisk optional[float64]
	survive                 optional[int]
}

func (a *app) planFileCommand() *cobra.Command {
	c := &planFileCommand{app: a}
	cmd := &cobra.Command{
		Use:   "file PATH|SIZE",
		Short: "Compare the levels for a file, a folder or a size",
		Long: `Show how much extra space each level takes, and the chance of losing any part of the
file if some of its chunks go missing. The space is for your stores: those of --store
or of the config file. Several stores can take more than one, because some chunks are
stored twice so that the file survives the loss of a whole store.

A size is answered at once. A file or folder is read once for each level, so that
repeated content is counted once. Nothing is stored, and no store is opened.`,
		Example: `  propolis plan file site
  propolis plan file 1TB --store /mnt/a --store /mnt/b --store /mnt/c
  propolis plan file 1TB --loss 2% --target 1e-6`,
		Args: wantArgs(1, 2, "one file, folder or size"), // a size may have a space in it
		RunE: a.run(c.run),
	}
	addFlag(cmd, &c.loss, "loss", parseShare, "the `SHARE` of chunks that are lost (default: 1%, or with --json the share that each level is built for)")
	addFlag(cmd, &c.target, "target", parseShare, "name the cheapest level within this `CHANCE` of losing the file (1e-6), or of keeping it (99.9999%)")
	addFlag(cmd, &c.batchRisk, "batch-risk", parseShare, "accept this `CHANCE` that an estimated depth is too small (default "+formatShare(forecast.DefaultBatchRisk)+")")
	addSurviveFlag(cmd, &c.survive)
	c.addFlags(cmd)
	return cmd
}

func (c *planFileCommand) run(ctx context.Context, args []string) error {
	q := forecast.Question{Loss: c.loss.value, Target: c.target.value, BatchRisk: c.batchRisk.value}
	if q.Target != nil && q.Loss == nil {
		return usagef("--target needs --loss, the share of chunks that you expect to go missing")
	}
	if q.Loss == nil && !c.json {
		q.Loss = new(commonLoss)
	}
	if err := c.loadConfig(); err != nil {
		return err
	}
	names, _, _ := c.storeNames() // with no home folder there is no default store, and a plan needs none
	q.Stores, q.Survive = len(names), cmp.Or(c.survive.value, c.configuredSurvive())
	if err := q.Validate(); err != nil {
		return usageError{err}
	}
	arg := strings.Join(args, " ")
	size, notSize := parseSize(arg)
	info, notPath := os.Stat(arg)
	switch {
	case notSize == nil && notPath == nil:
		return withHint(usagef("%s is both a size and the name of a file", arg), "write %s or %d bytes", shellWord("./"+arg), size)
	case notSize == nil:
		return c.forSize(size, q)
	case len(args) > 1:
		return usagef("plan file takes one file, folder or size, and %q is not a size: %v", arg, notSize)
	case arg == "-" || (notPath == nil && !info.IsDir() && !info.Mode().IsRegular()):
		return withHint(usagef("a stream can be read only once, and a plan reads it for each level"), "give its size, or save it as a file")
	case errors.Is(notPath, fs.ErrNotExist) && strings.IndexAny(arg, "0123456789") == 0:
		return usagef("%s is neither a file nor a size: %v", arg, notSize)
	}
	return c.forPath(ctx, arg, q)
}

func (c *planFileCommand) forSize(size int64, q forecast.Question) error {
	if c.given() {
		return usagef("--name, --index-document, --error-document, --archive, --exclude and --skip-unreadable are for a file or folder, not a size")
	}
	f, err := forecast.ForSize(size, q)
	if err != nil {
		return usageError{err}
	}
	return c.print("A file of "+formatSize(size), f)
}

func (c *planFileCommand) forPath(ctx context.Context, path string, q forecast.Question) error {
	var warnings []string // of the last pass, since each has the same
	r := c.dryRepo(func(warning string) { warnings = append(warnings, warning) })
	var passes []repo.Encoded
	f, err := forecast.ForContent(ctx, func(ctx context.Context, st store.Store, opts ...propolis.Option) error {
		m := meter{output: &c.output, verb: fmt.Sprintf("pass %d of", len(passes)+1)}
		defer m.close()
		warnings = nil
		e, err := r.Encode(ctx, st, c.source(path, c.config), repo.EncodeOptions{Write: opts, Progress: m.listener()})
		passes = append(passes, e)
		return err
	}, q)
	if err != nil {
		return explainSource(err)
	}
	for _, warning := range warnings {
		c.warn("%s", warning)
	}
	first := passes[0]
	if slices.ContainsFunc(passes, func(e repo.Encoded) bool { return e.Size != first.Size || e.Files != first.Files }) {
		c.warn("%s changed while it was read, so the plan may not hold for it", first.Name)
	}
	// A put chooses the level of a folder for its typical file.
	if f.Set, err = q.SetFor(first.Size / int64(max(1, first.Files))); err != nil {
		return err
	}
	return c.print(first.Name+": "+describeSize(first.Size, first.Files), f)
}

func (c *planFileCommand) print(subject string, f *forecast.File) error {
	return c.result(f, func(p *printer) {
		header := cells("level", "encrypted", "chunks", "overhead", "loss", "risk", "batch depth")
		if s := f.Set; s != nil {
			subject += fmt.Sprintf(", on %d stores, surviving the loss of %d", s.Stores, s.Survive)
			header[len(header)-1] = "each store"
		}
		p.line("%s", subject)
		p.line("")
		rows := [][]string{header}
		for _, choice := range f.Plain {
			rows = append(rows, choiceRow(f, choice, "no"))
		}
		for _, choice := range f.Encrypted {
			rows = append(rows, choiceRow(f, choice, "yes"))
		}
		p.columns("llrrrrr", rows)
		p.line("")
		p.line("Overhead is the space that is taken on top of the content's own size.")
		p.line("Risk is the chance of losing any part, if %s of the chunks go missing at random; --loss changes that share.", formatShare(f.Plain[0].Loss))
		if f.Set != nil {
			p.line("It leaves out the second copies that a set keeps, so the true risk is no higher.")
			if c.config.Level == nil {
				p.line("Without --level, put chooses %s, or %s if it encrypts.", f.Set.Level, f.Set.EncryptedLevel)
			}
		} else {
			p.line("Batch depth is the size of the postage batch that an upload to Swarm needs.")
			p.line("A depth with ~ is an estimate, too small with a chance of at most %s.", formatShare(f.BatchRisk))
		}
		if c.loss.value == nil && f.Set == nil {
			p.line("At the loss that each level is built for, the Swarm paper's formula gives a risk of %s.", formatChance(f.PaperRisk))
		}
		if advice := f.Advice; advice != nil {
			p.line("")
			p.line("For a risk of at most %s at %s loss:", formatChance(advice.Target), formatShare(*c.loss.value))
			p.line("  plain      %s", describeAdvice(advice.Plain))
			p.line("  encrypted  %s", describeAdvice(advice.Encrypted))
		}
	})
}

func choiceRow(f *forecast.File, c forecast.Choice, encrypted string) []string {
	chunks, overhead, last := c.Chunks, c.Overhead, fmt.Sprint(c.Depth)
	if c.Set != nil {
		chunks, overhead = c.Set.Chunks, c.Set.Overhead
		last = "~" + formatSize(chunks/int64(f.Set.Stores)*chunk.MaxSize)
	} else if !c.DepthExact {
		last = "~" + last
	}
	return cells(c.Level, encrypted, chunks, fmt.Sprintf("%.1f%%", 100*overhead), formatShare(c.Loss), formatChance(c.Risk), last)
}

func describeAdvice(level *propolis.Level) string {
	if level == nil {
		return "no level is enough"
	}
	return fmt.Sprintf("--level %s is the cheapest that is enough", level)
}

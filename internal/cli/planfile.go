package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/planning/forecast"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

type planFileCommand struct {
	*app
	sourceFlags
	loss, target, batchRisk optional[float64]
}

func (a *app) planFileCommand() *cobra.Command {
	c := &planFileCommand{app: a}
	cmd := &cobra.Command{
		Use:   "file PATH|SIZE",
		Short: "Compare the levels for a file, a folder or a size",
		Long: `Show for each level, plain and encrypted, the chunks stored, their overhead, the
chance of losing any part of the file, and the depth of the postage batch needed.

A size is answered at once. A file or folder is read once for each level, and
nothing is stored; its counts are exact, and without encryption so is the depth.`,
		Example: `  propolis plan file site
  propolis plan file 1TB --loss 2% --target 1e-6`,
		Args: wantArgs(1, 2, "one file, folder or size"), // a size may have a space in it
		RunE: a.run(c.run),
	}
	addFlag(cmd, &c.loss, "loss", parseShare, "the `SHARE` of chunks that are lost (default: each level's own)")
	addFlag(cmd, &c.target, "target", parseShare, "name the cheapest level within this `CHANCE` of losing the file (1e-6), or of keeping it (99.9999%)")
	addFlag(cmd, &c.batchRisk, "batch-risk", parseShare, "accept this `CHANCE` that an estimated depth is too small (default "+formatShare(forecast.DefaultBatchRisk)+")")
	c.addFlags(cmd)
	return cmd
}

func (c *planFileCommand) run(ctx context.Context, args []string) error {
	q := forecast.Question{Loss: c.loss.value, Target: c.target.value, BatchRisk: c.batchRisk.value}
	if q.Target != nil && q.Loss == nil {
		return usagef("--target needs --loss, the share of chunks that you expect to go missing")
	}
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
	if err := c.loadConfig(); err != nil {
		return err
	}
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
	return c.print(first.Name+": "+describeSize(first.Size, first.Files), f)
}

func (c *planFileCommand) print(subject string, f *forecast.File) error {
	return c.result(f, func(p *printer) {
		p.line("%s", subject)
		p.line("")
		rows := [][]string{cells("level", "encrypted", "chunks", "overhead", "loss", "risk", "batch depth")}
		for _, choice := range f.Plain {
			rows = append(rows, choiceRow(choice, "no"))
		}
		for _, choice := range f.Encrypted {
			rows = append(rows, choiceRow(choice, "yes"))
		}
		p.columns("llrrrrr", rows)
		p.line("")
		p.line("Risk is the chance of losing any part, if each chunk is lost with the chance shown.")
		if c.loss.value == nil {
			p.line("Each level is shown at the loss that it assumes; to compare them, give --loss.")
			p.line("The paper's formula gives a risk of %s for every level above none.", formatChance(f.PaperRisk))
		}
		p.line("A depth with ~ is an estimate, too small with a chance of at most %s.", formatShare(f.BatchRisk))
		if advice := f.Advice; advice != nil {
			p.line("")
			p.line("For a risk of at most %s at %s loss:", formatChance(advice.Target), formatShare(*c.loss.value))
			p.line("  plain      %s", describeAdvice(advice.Plain))
			p.line("  encrypted  %s", describeAdvice(advice.Encrypted))
		}
	})
}

func choiceRow(c forecast.Choice, encrypted string) []string {
	depth := fmt.Sprint(c.Depth)
	if !c.DepthExact {
		depth = "~" + depth
	}
	return cells(c.Level, encrypted, c.Chunks, fmt.Sprintf("%.1f%%", 100*c.Overhead), formatShare(c.Loss), formatChance(c.Risk), depth)
}

func describeAdvice(level *propolis.Level) string {
	if level == nil {
		return "no level is enough"
	}
	return fmt.Sprintf("--level %s is the cheapest that is enough", level)
}

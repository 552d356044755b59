package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/repo"
)

type checkCommand struct {
	verdict
	quick bool
}

func (a *app) checkCommand() *cobra.Command {
	c := &checkCommand{verdict: verdict{app: a}}
	cmd := &cobra.Command{
		Use:   "check [NAME|REF...]",
		Short: "Verify every chunk and report a file's health",
		Long: `Read and verify every chunk of each file or directory, or of every entry,
and say what is missing, how much is left to spare and what to run next. It writes
nothing.

It exits 0 if all is healthy, 3 if something is damaged but can be repaired, 4 if
data is lost, and 1 if that depends on a store that could not be asked.`,
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	cmd.Flags().BoolVar(&c.quick, "quick", false, "ask only whether chunks are present, and miss corruption")
	return cmd
}

func (c *checkCommand) run(ctx context.Context, args []string) error {
	r, targets, err := c.openTargets(ctx, args...)
	if err != nil {
		return err
	}
	defer r.Close()
	c.repo = r
	if c.refs, err = wholeReferences(targets); err != nil {
		return err
	}
	return c.conclude(r.Check(ctx, repo.CheckOptions{Scope: c.scope(ctx, "check"), Quick: c.quick}, c.refs...))
}

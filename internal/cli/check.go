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
		Use:   "check [NAME|REF[/path]...]",
		Short: "Say whether everything is safe, and what to do if it is not",
		Long: `Read and verify every chunk of every entry, or of the entries that you name. The
last line says whether everything is safe. Above it are the stores that are down and
the entries that have a problem, each with the command to run next. Name an entry to
see its figures even if it is healthy. A check does not change the stores.

The exit code is 0 if all is healthy, 3 if something is damaged but can be repaired,
4 if data is lost, and 1 if a store that could not be reached leaves the answer open.`,
		Example: `  propolis check
  propolis check photos`,
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	cmd.Flags().BoolVar(&c.quick, "quick", false, "only ask whether each chunk is present; this is faster, but does not find corruption")
	return cmd
}

func (c *checkCommand) run(ctx context.Context, args []string) error {
	r, targets, err := c.openTargets(ctx, args...)
	if err != nil {
		return err
	}
	defer r.Close()
	collectEarly(checkingGrowth)
	c.repo, c.targets = r, targets
	return c.conclude(r.Check(ctx, repo.CheckOptions{Scope: c.scope(ctx, "check"), Quick: c.quick}, targets...))
}

package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/repo"
)

type forgetCommand struct {
	*app
	keepLast  optional[int]
	all, undo bool
}

func (a *app) forgetCommand() *cobra.Command {
	c := &forgetCommand{app: a}
	cmd := &cobra.Command{
		Use:   "forget NAME|REF...",
		Short: "Take entries off the list",
		Long: `Take entries off the list, in every store. This deletes no data and frees no space:
"propolis prune" does that. Until then, --undo brings an entry back, and
"propolis ls --forgotten" shows what can be brought back.

A name with several versions needs --all or --keep-last.`,
		Example: `  propolis forget report.pdf
  propolis forget --keep-last 3 photos
  propolis forget --undo photos`,
		Args:              wantArgs(1, -1, "one or more names or references"),
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	addFlag(cmd, &c.keepLast, "keep-last", positive(parseCount), "forget all but the newest `N` versions of each name")
	cmd.Flags().BoolVar(&c.all, "all", false, "forget every version of each name")
	cmd.Flags().BoolVar(&c.undo, "undo", false, "bring back what was forgotten")
	return cmd
}

func (c *forgetCommand) run(ctx context.Context, args []string) error {
	r, err := c.openRepo(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	entries, err := r.Forget(ctx, repo.ForgetOptions{All: c.all, KeepLast: c.keepLast.or(0), Undo: c.undo}, args...)
	if err != nil {
		return err
	}
	if err := c.printEntries(entries); err != nil {
		return err
	}
	switch {
	case c.undo:
		c.summary(`brought back %s; repairs skipped it while it was forgotten, so run "propolis repair"`, count(len(entries), "version"))
	case len(entries) == 0:
		c.summary("there is no older version to forget")
	default:
		c.summary(`forgot %s; "propolis prune" frees the space, and until then "propolis forget --undo" reverses this`, count(len(entries), "version"))
	}
	return nil
}

package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/repo"
)

type pruneCommand struct {
	*app
	dryRun, unclaimed bool
}

func (a *app) pruneCommand() *cobra.Command {
	c := &pruneCommand{app: a}
	cmd := &cobra.Command{
		Use:   "prune",
		Short: "Free the space of forgotten entries",
		Long: `Delete what only forgotten entries need. After that they cannot be brought back.
Prune also removes superseded and corrupt copies, and merges small packs.

It deletes nothing while a store is down, a record cannot be read or a key is missing.
It waits for puts that are under way on any machine, and new ones wait for it. You can
stop it at any time, and the next prune finishes the work.

Data that no entry accounts for is called unclaimed, and is kept: what a program stored
through the library, an upload that was not pinned, a file of the first release whose
catalogue is gone, or an interrupted put. --unclaimed deletes that too, for good.`,
		Example: `  propolis forget --keep-last 3 photos
  propolis prune --dry-run
  propolis prune`,
		Args: wantArgs(0, 0, `no arguments (name entries to "propolis forget")`),
		RunE: a.run(c.run),
	}
	cmd.Flags().BoolVar(&c.dryRun, "dry-run", false, "say what would be freed, and change nothing")
	cmd.Flags().BoolVar(&c.unclaimed, "unclaimed", false, "also delete all data that no entry accounts for")
	return cmd
}

func (c *pruneCommand) run(ctx context.Context, _ []string) error {
	r, err := c.openRepo(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	m := stepMeter{output: &c.output}
	pruned, err := r.Prune(ctx, repo.PruneOptions{DryRun: c.dryRun, Unclaimed: c.unclaimed, Progress: m.listener(), Planned: func(plan repo.Pruned) {
		m.close()
		c.announce(plan)
	}})
	m.close()

	var frees, freed int64
	for _, s := range pruned.Stores {
		frees, freed = frees+s.Frees, freed+s.Freed
	}
	if err != nil {
		if freed > 0 {
			c.summary(`freed %s so far; "propolis prune" goes on from there`, formatSize(freed))
		}
		if errors.Is(err, lease.ErrUndeletable) {
			return withHint(err, "prune with an account or a profile that may delete; the other commands work without")
		}
		return err
	}
	return c.result(struct {
		repo.Pruned
		DryRun bool `json:"dry_run"`
	}{pruned, c.dryRun}, func(p *printer) {
		if c.dryRun {
			p.line("would free %s", formatSize(frees))
		} else {
			p.line("freed %s", formatSize(freed))
		}
	})
}

// announce says what the prune is about to do.
func (c *pruneCommand) announce(plan repo.Pruned) {
	will := "will"
	if c.dryRun {
		will = "would"
	}
	if plan.Forgotten > 0 {
		c.summary("%s delete %s for good", will, count(plan.Forgotten, "forgotten version"))
	}
	var unclaimed int64
	for _, s := range plan.Stores {
		unclaimed += s.Unclaimed
		line := s.Store + ": " + will + " free " + formatSize(s.Frees)
		if s.Rewrites > 0 {
			line += ", by rewriting " + formatSize(s.Rewrites)
		}
		if s.Leaves > 0 {
			line += "; " + formatSize(s.Leaves) + " of waste stays, in packs that are nearly all in use"
		}
		c.summary("%s", line)
	}
	switch {
	case unclaimed == 0:
	case c.unclaimed:
		c.warn("--unclaimed %s delete %s that no entry accounts for: %s. A reference to any of it %s stop working, for good",
			will, formatSize(unclaimed), unclaimedSources, will)
	default:
		c.explainUnclaimed(unclaimed)
	}
}

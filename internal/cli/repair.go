package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/repo"
)

type repairCommand struct {
	verdict
	dryRun        bool
	scan          bool
	scatter       bool
	renew         bool
	from          string
	adopt, retire []string
}

func (a *app) repairCommand() *cobra.Command {
	c := &repairCommand{verdict: verdict{app: a}}
	cmd := &cobra.Command{
		Use:   "repair [NAME|REF[/path]...]",
		Short: "Rebuild and write back what is missing or corrupt",
		Long: `Rebuild the chunks that are missing or corrupt, and write them back to the stores.
Without an argument, repair covers every entry. It also fixes each store's index and
records. If part of a file is lost, it still repairs the rest, and --from restores
that part from your original. You can stop a repair at any time, and run it again.

The report and the exit code are those that "propolis check" would give afterwards.`,
		Example: `  propolis repair
  propolis repair --from report.pdf REF
  propolis repair --renew --batch ID REF
  propolis repair --store /mnt/a --store /mnt/b --adopt /mnt/new`,
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.from, "from", "", "restore lost data from the original file or folder at `PATH`")
	flags.StringArrayVar(&c.adopt, "adopt", nil, "add a `STORE` to the set; it replaces a store that is down or not named, if there is one")
	flags.StringArrayVar(&c.retire, "retire", nil, "remove a `STORE` from the set, and rebuild its share on the other stores")
	flags.BoolVar(&c.scan, "scan", false, "first read every chunk, and add unencrypted files that have no record to the list")
	flags.BoolVar(&c.scatter, "scatter", false, "spread data from the first release over several pack files, so that it survives the loss of one")
	flags.BoolVar(&c.renew, "renew", false, "upload everything to Swarm again, under the postage batch of --batch")
	flags.BoolVar(&c.dryRun, "dry-run", false, "say what would be written, and write nothing")
	return cmd
}

func (c *repairCommand) run(ctx context.Context, args []string) error {
	changesSet := len(c.adopt)+len(c.retire) > 0
	if changesSet && c.dryRun {
		return usagef("--adopt and --retire change the set, which --dry-run does not")
	}
	if changesSet && c.scan && len(args) > 0 { // Repair would refuse only after the change
		return usagef("--scan repairs every entry, so it takes no name or reference")
	}
	c.keepStores = changesSet
	r, targets, err := c.openTargets(ctx, args...)
	if err != nil {
		return err
	}
	defer r.Close()
	collectEarly(checkingGrowth)
	c.repo, c.targets = r, targets
	if changesSet {
		if err := c.changeSet(ctx, r, repo.SetChange{Adopt: c.adopt, Retire: c.retire}); err != nil {
			return err
		}
		if len(targets) > 0 {
			c.warn(`this repairs only what you named; every other entry needs a "propolis repair" too, now that the set has changed`)
		}
	}
	return c.conclude(r.Repair(ctx, repo.RepairOptions{
		Scope: c.scope(ctx, "repair"), DryRun: c.dryRun, From: c.from, Exclude: c.config.Exclude, Scan: c.scan, Scatter: c.scatter, Renew: c.renew,
	}, targets...))
}

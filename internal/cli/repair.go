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
		Use:   "repair [NAME|REF...]",
		Short: "Rebuild and write back what is missing or corrupt",
		Long: `Rebuild and write back what is missing or corrupt in each file or directory, or in
every entry, and mend each store's index and records. It mends all that it can even
if a part is lost, is safe to stop, and exits as a check after it would.`,
		Example: `  propolis repair
  propolis repair --from report.pdf REF
  propolis repair --renew --batch ID REF
  propolis repair --store /mnt/a --store /mnt/b --adopt /mnt/new`,
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.from, "from", "", "mend what parities cannot from the original file or folder at `PATH`")
	flags.StringArrayVar(&c.adopt, "adopt", nil, "take on a `STORE`, in place of one that is down or left out, or else in addition")
	flags.StringArrayVar(&c.retire, "retire", nil, "let go of a `STORE` that has no replacement, and restore its share on the others")
	flags.BoolVar(&c.scan, "scan", false, "first read every chunk, and list the plain files that have no record")
	flags.BoolVar(&c.scatter, "scatter", false, "store again what the first release left in single pack files, so that it survives the loss of any one")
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
	r, targets, err := c.openTargets(ctx, args...)
	if err != nil {
		return err
	}
	defer r.Close()
	c.repo = r
	if c.refs, err = wholeReferences(targets); err != nil {
		return err
	}
	if changesSet {
		if err := c.changeSet(ctx, r, repo.SetChange{Adopt: c.adopt, Retire: c.retire}); err != nil {
			return err
		}
	}
	return c.conclude(r.Repair(ctx, repo.RepairOptions{
		Scope: c.scope(ctx, "repair"), DryRun: c.dryRun, From: c.from, Exclude: c.config.Exclude, Scan: c.scan, Scatter: c.scatter, Renew: c.renew,
	}, c.refs...))
}

package cli

import (
	"context"
	"os"
	"reflect"
	"slices"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
)

type repairCommand struct {
	survey
	from          string
	adopt, retire []string
}

func (a *app) repairCommand() *cobra.Command {
	c := new(repairCommand)
	c.survey = survey{app: a, treatment: c, verb: "repair"}
	cmd := &cobra.Command{
		Use:   "repair [REF...]",
		Short: "Rebuild and write back what is missing or corrupt",
		Long: `Rebuild and write back what is missing or corrupt in each file or directory, or in
all of the catalogue, and mend each store's index. It mends all that it can even if
a part is lost, is safe to stop, and exits as a check after it would.`,
		Example: `  propolis repair
  propolis repair --from report.pdf REF
  propolis repair --store /mnt/a --store /mnt/b --adopt /mnt/new`,
		ValidArgsFunction: completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.from, "from", "", "mend what parities cannot from the original file or folder at `PATH`")
	flags.StringArrayVar(&c.adopt, "adopt", nil, "take on a `STORE`, in place of one that is empty or left out, or else in addition")
	flags.StringArrayVar(&c.retire, "retire", nil, "let go of a `STORE` that has no replacement, and restore its share on the others")
	flags.BoolVar(&c.dryRun, "dry-run", false, "say what would be written, and write nothing")
	return cmd
}

func (c *repairCommand) run(ctx context.Context, args []string) error {
	refs, err := parseReferences(args)
	if err != nil {
		return err
	}
	if c.from != "" {
		if len(args) != 1 {
			return usagef("--from is the original of one reference, and there are %d", len(args))
		}
		if _, err := os.Stat(c.from); err != nil {
			return err
		}
	}
	locations, err := c.locations()
	if err != nil {
		return err
	}
	if len(c.adopt)+len(c.retire) > 0 {
		if locations, err = c.changeSet(ctx, locations); err != nil {
			return err
		}
	}
	return c.survey.run(ctx, locations, refs)
}

func (c *repairCommand) treatIndexes(ctx context.Context, stores *location.Stores) []upkeep.Index {
	return upkeep.Indexes(ctx, stores.Store, !c.dryRun)
}

func (c *repairCommand) treat(ctx context.Context, stores *location.Stores, job upkeep.Job, s subject) (upkeep.Health, error) {
	job.Options = append(job.Options, propolis.WithDryRun(c.dryRun))
	h, err := job.Repair(ctx, c.from)
	if err != nil || c.dryRun {
		return h, err
	}
	if h.Status == propolis.Lost && c.from != "" && s.Reference.Encrypted() {
		c.warn("of an encrypted file, the original restores only full leaves whose keys survive: not the root, parents or a short last leaf; put it again for a new reference")
	}
	// The catalogue follows a file to the stores and the protection that it now has.
	if old := c.recollect().find(s.Reference, stores.Names()); s.known && h.Status == propolis.Healthy && old.In(stores.Names()) {
		if stores.Set != nil {
			s.Stores = memberNames(ctx, stores)
		}
		s.Stores = slices.Sorted(slices.Values(s.Stores))
		if old.Stores = slices.Sorted(slices.Values(old.Stores)); !reflect.DeepEqual(old, s) {
			c.remember((*catalogue.Catalogue).Amend, s.Entry)
		}
	}
	return h, nil
}

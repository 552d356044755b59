package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
)

type checkCommand struct {
	survey
	quick bool
}

func (a *app) checkCommand() *cobra.Command {
	c := new(checkCommand)
	c.survey = survey{app: a, treatment: c, verb: "check"}
	cmd := &cobra.Command{
		Use:   "check [REF...]",
		Short: "Verify every chunk and report a file's health",
		Long: `Read and verify every chunk of each file or directory, or of all in the catalogue,
and say what is missing, how much is left to spare and what to run next. It writes
nothing.

It exits 0 if all is healthy, 3 if something is damaged but can be repaired, 4 if
data is lost, and 1 if that depends on a store that could not be asked.`,
		ValidArgsFunction: completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	cmd.Flags().BoolVar(&c.quick, "quick", false, "ask only whether chunks are present, and miss corruption")
	return cmd
}

func (c *checkCommand) run(ctx context.Context, args []string) error {
	refs, err := parseReferences(args)
	if err != nil {
		return err
	}
	locations, err := c.locations()
	if err != nil {
		return err
	}
	return c.survey.run(ctx, locations, refs)
}

func (c *checkCommand) treat(ctx context.Context, _ *location.Stores, job upkeep.Job, _ subject) (upkeep.Health, error) {
	job.Options = append(job.Options, propolis.WithQuick(c.quick))
	return job.Check(ctx)
}

func (*checkCommand) treatIndexes(ctx context.Context, stores *location.Stores) []upkeep.Index {
	return upkeep.Indexes(ctx, stores.Store, false)
}

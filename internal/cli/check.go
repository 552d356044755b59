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
	c := &checkCommand{survey: survey{app: a, verb: "check"}}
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
	locations, err := c.locations()
	if err != nil {
		return err
	}
	c.options = []propolis.Option{propolis.WithQuick(c.quick)}
	c.do = func(ctx context.Context, job upkeep.Job, _ subject, _ *location.Stores) (upkeep.Health, error) {
		return job.Check(ctx)
	}
	return c.survey.run(ctx, locations, args)
}

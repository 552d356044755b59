package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/planning/forecast"
)

type planParitiesCommand struct {
	*app
	chunks, total optional[int]
	loss, alpha   optional[float64]
}

func (a *app) planParitiesCommand() *cobra.Command {
	c := &planParitiesCommand{app: a}
	cmd := &cobra.Command{
		Use:   "parities --chunks M|--total N --loss SHARE",
		Short: "Find the parities that a group of chunks needs",
		Long: `Find the fewest parities for a group to fail with a chance of at most alpha: either
those to add to M data chunks, or those among N chunks in all.`,
		Example: `  propolis plan parities --chunks 100 --loss 5%
  propolis plan parities --total 128 --loss 0.1 --alpha 10%`,
		Args: wantArgs(0, 0, "only flags"),
		RunE: a.run(c.run),
	}
	addFlag(cmd, &c.chunks, "chunks", parseCount, "add parities to `M` data chunks")
	addFlag(cmd, &c.total, "total", parseCount, "find the parities among `N` chunks in all")
	addFlag(cmd, &c.loss, "loss", parseShare, "the `SHARE` of chunks that are lost, such as 5%")
	addAlphaFlag(cmd, &c.alpha)
	return cmd
}

func (c *planParitiesCommand) run(context.Context, []string) error {
	if (c.chunks.value == nil) == (c.total.value == nil) {
		return usagef("give either --chunks, the number of data chunks, or --total, which counts the parities too")
	}
	if c.loss.value == nil {
		return usagef("give --loss, the share of chunks that are lost, such as 5%%")
	}
	solve, n := forecast.ParitiesToAdd, c.chunks.value
	if n == nil {
		solve, n = forecast.ParitiesWithin, c.total.value
	}
	result, err := solve(*n, *c.loss.value, c.alpha.or(forecast.Alpha))
	if err != nil {
		return usageError{err}
	}
	return c.result(result, func(p *printer) {
		noun := "parities"
		if result.Parities == 1 {
			noun = "parity"
		}
		p.line("%d %s for %s, %d in all", result.Parities, noun, count(result.Chunks, "data chunk"), result.Total)
		p.line("at %s loss the group fails with a chance of %s (alpha is %s)",
			formatShare(result.Loss), formatChance(result.Failure), formatChance(result.Alpha))
	})
}

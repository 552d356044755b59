package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/forecast"
	"github.com/propolis-store/propolis/internal/swarm/pasted"
)

type planReplicasCommand struct {
	*app
	level   optional[propolis.Level]
	overlay optional[chunk.Address]
}

func (a *app) planReplicasCommand() *cobra.Command {
	c := &planReplicasCommand{app: a}
	cmd := &cobra.Command{
		Use:   "replicas REF",
		Short: "List the addresses of a root's replicas",
		Long: `List the addresses of a root's dispersed replicas, each with the lowest level that
stores it, in the order that a reader tries them. They follow from the reference
alone; "propolis check" tells whether they are there.`,
		Args:              wantArgs(1, 1, "one reference"),
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	addLevelFlag(cmd, &c.level, "list those of this `LEVEL` (default paranoid, which has them all)")
	addFlag(cmd, &c.overlay, "overlay", chunk.ParseAddress, "show the leading bits that each shares with this `ADDRESS`, nearest first")
	return cmd
}

func (c *planReplicasCommand) run(ctx context.Context, args []string) error {
	ref, _, err := pasted.Parse(args[0])
	if err != nil {
		r, targets, err := c.openTargets(ctx, args[0])
		if err != nil {
			return err
		}
		defer r.Close()
		ref = targets[0].Reference
	}
	root := ref.Address()
	replicas := forecast.Replicas(root, c.level.or(propolis.Paranoid), c.overlay.value)
	if len(replicas) == 0 {
		c.summary("a root at level none has no replicas")
	}
	return c.result(struct {
		Root     chunk.Address      `json:"root"`
		Replicas []forecast.Replica `json:"replicas"`
	}{root, replicas}, func(p *printer) {
		for _, r := range replicas {
			if r.Proximity == nil {
				p.line("%s  %s", r.Address, r.Level)
			} else {
				p.line("%s  %-8s  proximity %d", r.Address, r.Level, *r.Proximity)
			}
		}
	})
}

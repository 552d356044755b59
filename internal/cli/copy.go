package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

type copyCommand struct {
	*app
	redundancyFlags
	to []string
}

func (a *app) copyCommand() *cobra.Command {
	c := &copyCommand{app: a}
	cmd := &cobra.Command{
		Use:   "copy --to STORE... NAME|REF[/path]...",
		Short: "Copy files or directories to other stores, under the same references",
		Long: `Copy each file or directory from your stores to those of --to. The copy has the same
reference. Chunks that the source lacks are rebuilt on the way, and the source is not
changed. If a copy is stopped, run it again to resume. If part of a file is lost, copy
stores the rest and exits with code 4.`,
		Example:           `  propolis copy --to bee:http://localhost:1633 --batch ID REF`,
		Args:              wantArgs(1, -1, "one or more references"),
		ValidArgsFunction: a.completeReferences,
		RunE:              a.run(c.run),
	}
	c.addFlags(cmd)
	cmd.Flags().StringArrayVar(&c.to, "to", nil, "a `STORE` to copy to; may repeat, for a set")
	return cmd
}

func (c *copyCommand) run(ctx context.Context, args []string) error {
	if len(c.to) == 0 {
		return usagef("copy needs a store to copy to: give it with --to")
	}
	src, targets, err := c.openTargets(ctx, args...)
	if err != nil {
		return err
	}
	defer src.Close()
	dst, err := repo.Open(ctx, c.to, c.repoOptions())
	if err != nil {
		return err
	}
	defer dst.Close()

	copies := []finding{}
	var incomplete error
	for _, t := range targets {
		h, err := c.copy(ctx, dst, src, t)
		if err != nil {
			return err
		}
		if copies = append(copies, finding{Health: h}); h.Unreadable() != nil {
			incomplete = errors.Join(incomplete, c.explain(ctx, src, t.Reference, h))
		}
	}
	if c.json {
		err = c.result(struct {
			Files  []finding `json:"files"`
			Stores []string  `json:"stores"`
		}{copies, dst.Names()}, nil)
	}
	return cmp.Or(err, incomplete)
}

func (c *copyCommand) copy(ctx context.Context, dst, src *repo.Repo, t repo.Target) (repo.Health, error) {
	m := meter{output: &c.output, verb: "copy"}
	copied, err := src.Copy(ctx, dst, t, repo.CopyOptions{Protection: c.protection(), Timeout: c.timeout.or(0), Progress: m.listener()})
	m.close()
	h := copied.Source
	if err != nil || h.Unreadable() != nil {
		return h, err
	}
	c.tellFeed(h.Feed)
	if h.Feed != nil && h.Feed.Missing > 0 {
		c.warn("the source lacks %s of the feed, and so does the copy", count(int64(h.Feed.Missing), "earlier update"))
	}
	c.summary("copied %s: %s at %s, %s", cmp.Or(h.Name, h.Address.String()), describeSize(h.Size, h.Files), h.Level, describePlace(copied.Stored))
	if damaged := h.Missing + h.Corrupt; damaged > 0 {
		c.summary(`the copy is whole, but the source lacks %s; "propolis repair" mends it`, count(damaged, "good chunk"))
	}
	return h, nil
}

// explain says what a copy lacks.
func (c *copyCommand) explain(ctx context.Context, src *repo.Repo, ref propolis.Reference, h repo.Health) error {
	if h.Size < 0 {
		return explainAbsence(ctx, src, ref, h.Unreadable())
	}
	for _, part := range h.Affected {
		if part.Status == propolis.Lost || part.Error != "" {
			c.warn("not copied whole: %s", describePart(part))
		}
	}
	return withHint(fmt.Errorf("the copy of %s is incomplete: %w", h.Address, h.Unreadable()), `the rest was copied; "propolis check" tells more`)
}

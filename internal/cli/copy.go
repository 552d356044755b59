package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/internal/upkeep"
	"github.com/propolis-store/propolis/store"
)

type copyCommand struct {
	*app
	protection
	to []string
}

func (a *app) copyCommand() *cobra.Command {
	c := &copyCommand{app: a}
	cmd := &cobra.Command{
		Use:   "copy --to STORE... REF...",
		Short: "Copy files or directories to other stores, under the same references",
		Long: `Copy each file or directory from --store to --to, with its reference unchanged.
What the source lacks is rebuilt on the way, and the source is not written to. Run
again, it resumes. If a part is lost, it copies the rest and exits 4.`,
		Example:           `  propolis copy --to bee:http://localhost:1633 --batch ID REF`,
		Args:              wantArgs(1, -1, "one or more references"),
		ValidArgsFunction: completeReferences,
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
	refs, err := parseReferences(args)
	if err != nil {
		return err
	}
	locations, err := parseLocations(c.to, "")
	if err != nil {
		return err
	}
	src, err := c.openToRead(ctx, refs...)
	if err != nil {
		return err
	}
	defer src.Close()
	dst, err := c.open(ctx, locations)
	if err != nil {
		return err
	}
	defer dst.Close()
	c.warnOfStores(ctx, dst)

	copies, memory := []finding{}, c.recollect()
	var incomplete error
	for _, ref := range refs {
		f, err := c.copy(ctx, dst, src, memory.find(ref, src.Names()))
		if err != nil {
			return err
		}
		if copies = append(copies, f); !whole(f.Health) {
			incomplete = errors.Join(incomplete, c.explain(f, ref, src))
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

func (c *copyCommand) copy(ctx context.Context, dst, src *location.Stores, s subject) (finding, error) {
	s.Survive, s.Stores = nil, dst.Names() // the promise was for other stores
	job, s := c.job(src, s)
	plan, err := propolis.PlanPut(ctx, dst.Store, 0, job.Options...)
	if err != nil {
		return finding{}, err
	}
	if err := dst.Fit(ctx, func(dry store.Store) error {
		_, err := job.Copy(ctx, dry)
		return err
	}); err != nil {
		return finding{}, err
	}
	name := cmp.Or(s.Name, s.Reference.Address().String())
	b := c.shareBar("copy " + name)
	job.Progress = b.set
	h, err := job.Copy(ctx, dst.Store)
	b.close()
	f := finding{Name: s.Name, Health: h}
	if err != nil || !whole(h) {
		return f, err
	}

	s.Size, s.Files, s.Level, s.Time = h.Size, h.Files, h.Level, time.Now().Truncate(time.Second)
	c.remember((*catalogue.Catalogue).Add, s.Entry)
	c.summary("copied %s: %s at %s, %s", name, describeSize(h.Size, h.Files), h.Level, describePlace(s.Stores, plan.Survives))
	if damaged := h.Missing + h.Corrupt; damaged > 0 {
		c.summary(`the copy is whole, but the source lacks %s; "propolis repair" mends it`, count(damaged, "good chunk"))
	}
	return f, nil
}

// whole reports whether all of a file or directory could be read.
func whole(h upkeep.Health) bool {
	return h.Status != propolis.Lost && !slices.ContainsFunc(h.Affected, func(p upkeep.Part) bool { return p.Error != "" })
}

// explain says what a copy lacks.
func (c *copyCommand) explain(f finding, ref propolis.Reference, src *location.Stores) error {
	if f.Size < 0 {
		return c.explainAbsence(fmt.Errorf("%w: %s", propolis.ErrNotFound, f.Address), ref, src)
	}
	for _, part := range f.Affected {
		if part.Status == propolis.Lost || part.Error != "" {
			c.warn("not copied whole: %s", describePart(part))
		}
	}
	cause := errors.New("the source could not be asked")
	if len(f.Lost) > 0 {
		cause = &propolis.LostError{Ranges: f.Lost}
	} else if f.Status == propolis.Lost {
		cause = propolis.ErrLost
	}
	return withHint(fmt.Errorf("the copy of %s is incomplete: %w", f.Address, cause), `the rest was copied; "propolis check" tells more`)
}

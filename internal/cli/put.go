package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/internal/location"
	"github.com/propolis-store/propolis/store"
)

type putCommand struct {
	*app
	layout
	level    optional[propolis.Level]
	encrypt  optional[bool]
	replicas optional[int]
	survive  optional[int]
}

func (a *app) putCommand() *cobra.Command {
	c := &putCommand{app: a}
	cmd := &cobra.Command{
		Use:   "put PATH|-",
		Short: "Store a file or folder and print its reference",
		Long: `Store a file, a folder or stdin, and print its reference once it is durable.

The level says how much loss it is built for: none, medium (1% of its chunks),
strong (5%), insane (10%) or paranoid (50%). With several stores it also outlives
any one of them, and unless you give a level it takes the one that does so in the
least space.`,
		Example: `  propolis put --level strong --encrypt report.pdf
  tar c photos | propolis put --store /mnt/a --store /mnt/b --store /mnt/c -
  propolis put --index-document index.html site`,
		Args: wantArgs(1, 1, `one file or folder, or "-" for stdin`),
		RunE: a.run(c.run),
	}
	addLevelFlag(cmd, &c.level, "the `LEVEL`: none, medium (default), strong, insane or paranoid")
	addSwitch(cmd, &c.encrypt, "encrypt", "encrypt it; the reference then holds the key")
	addFlag(cmd, &c.replicas, "replicas", parseCount, "give the root `N` replicas, if that is more than the level's")
	addSurviveFlag(cmd, &c.survive)
	c.addFlags(cmd)
	return cmd
}

func addSurviveFlag(cmd *cobra.Command, o *optional[int]) {
	addFlag(cmd, o, "survive", parseCount, "outlive the loss of any `F` stores (default 1 with several)")
}

// surviveIn returns the promise for so many stores, or nil for the default. That
// of the config file is for its own stores, and yields to a smaller set.
func (a *app) surviveIn(stores int, flag optional[int]) *int {
	if s := a.config.Survive; flag.value == nil && s != nil && (*s < stores || len(a.namedStores()) == 0) {
		return s
	}
	return flag.value
}

func (c *putCommand) run(ctx context.Context, args []string) error {
	locations, err := c.locations()
	if err != nil {
		return err
	}
	var dirs []string
	for _, l := range locations {
		dirs = append(dirs, l.Dir())
	}
	s, err := openSource(args[0], dirs...)
	if err != nil {
		return err
	}
	defer s.close()
	if err := c.validate(s); err != nil {
		return err
	}
	stores, err := c.open(ctx, locations)
	if err != nil {
		return err
	}
	defer stores.Close()
	return c.put(ctx, stores, s)
}

func (c *putCommand) put(ctx context.Context, stores *location.Stores, s *source) error {
	entry := catalogue.Entry{
		Replicas: c.replicas.or(c.config.Replicas),
		Survive:  c.surviveIn(len(stores.Locations), c.survive),
		Stores:   stores.Names(),
	}
	opts := append(entry.Options(entry.Stores), propolis.WithEncryption(c.encrypt.or(c.config.Encrypt)))
	if c.level.value == nil && c.config.Level != nil {
		c.level.value = &c.config.Level.Level
	}
	if c.level.value != nil {
		opts = append(opts, propolis.WithLevel(*c.level.value))
	}
	// A folder's level is chosen for its typical file.
	plan, err := propolis.PlanPut(ctx, stores.Store, s.size/int64(cmp.Or(len(s.inventory.Files), 1)), opts...)
	if err != nil {
		return err
	}
	opts = append(opts, propolis.WithLevel(plan.Level))
	c.warnOfStores(ctx, stores)
	c.warnOfVanishedStores(stores)
	if s.size >= 0 {
		if err := stores.Fit(ctx, func(dry store.Store) error {
			_, err := c.encode(ctx, dry, s, new(bar), opts...)
			return err
		}); err != nil {
			return err
		}
	}

	result, err := c.store(ctx, stores.Store, s, &c.layout, plan.Level, opts...)
	if err != nil {
		return err
	}
	entry.Reference, entry.Name, entry.Size, entry.Files = result.Reference, result.Name, result.Size, result.Files
	entry.Level, entry.Time = plan.Level, time.Now().Truncate(time.Second)
	c.remember((*catalogue.Catalogue).Add, entry)

	c.summary("stored %s: %s at %s, %s", result.Name, describeSize(result.Size, result.Files), plan.Level, describePlace(entry.Stores, plan.Survives))
	if result.Encrypted {
		c.summary("the second half of the reference is the key: nobody can read the file without it")
	}
	return c.result(struct {
		stored
		Stores   []string `json:"stores"`
		Survives int      `json:"survives"`
	}{result, entry.Stores, plan.Survives}, func(p *printer) { p.line("%s", result.Reference) })
}

// warnOfVanishedStores catches what no label can: that every disk is unmounted.
func (c *putCommand) warnOfVanishedStores(stores *location.Stores) {
	if slices.ContainsFunc(stores.Locations, func(l location.Location) bool { return !l.IsEmptyDir() }) {
		return
	}
	entries, _, _ := c.catalogued() // remember tells of a catalogue that is broken
	if slices.ContainsFunc(entries, func(e catalogue.Entry) bool { return e.In(stores.Names()) }) {
		c.warn("%s is empty, but files were put there before: if its disk is not mounted, mount it and put this again", stores.Locations[0])
	}
}

func describeSize(size int64, files int) string {
	if files > 0 {
		return fmt.Sprintf("%s in %s", formatSize(size), count(files, "file"))
	}
	return formatSize(size)
}

func describePlace(stores []string, survives int) string {
	switch {
	case len(stores) == 1:
		return "in " + stores[0]
	case survives == 0:
		return fmt.Sprintf("over %d stores, with no promise to survive the loss of one", len(stores))
	}
	return fmt.Sprintf("over %d stores; it survives the loss of any %d", len(stores), survives)
}

package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
)

type hashCommand struct {
	*app
	layout
	level optional[propolis.Level]
}

func (a *app) hashCommand() *cobra.Command {
	c := &hashCommand{app: a}
	cmd := &cobra.Command{
		Use:   "hash PATH|-",
		Short: "Print the reference of a file or folder, and store nothing",
		Long: `Print the reference that put gives a file, a folder or stdin at the same level,
and store nothing. For a file it is the one that Bee's POST /bytes gives.`,
		Args: wantArgs(1, 1, `one file or folder, or "-" for stdin`),
		RunE: a.run(c.run),
	}
	addLevelFlag(cmd, &c.level, "the `LEVEL`: none, medium (default), strong, insane or paranoid")
	c.addFlags(cmd)
	return cmd
}

func (c *hashCommand) run(ctx context.Context, args []string) error {
	if err := c.loadConfig(); err != nil {
		return err
	}
	s, err := openSource(args[0])
	if err != nil {
		return err
	}
	defer s.close()
	if err := c.validate(s); err != nil {
		return err
	}
	if c.config.Encrypt {
		c.warn("this is the reference without encryption; the config file has put encrypt, which gives a new one each time")
	}
	level := propolis.Medium
	if c.config.Level != nil {
		level = c.config.Level.Level
	}
	result, err := c.store(ctx, store.Discard, s, &c.layout, c.level.or(level))
	if err != nil {
		return err
	}
	return c.result(result, func(p *printer) { p.line("%s", result.Reference) })
}

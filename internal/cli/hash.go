package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

type hashCommand struct {
	*app
	sourceFlags
	level optional[propolis.Level]
}

func (a *app) hashCommand() *cobra.Command {
	c := &hashCommand{app: a}
	cmd := &cobra.Command{
		Use:   "hash PATH|-",
		Short: "Print the reference of a file or folder, and store nothing",
		Long: `Print the reference that a file, a folder or stdin would get from "propolis put" at
the same level. Nothing is stored. An upload of the file to Swarm with Bee's
POST /bytes gets the same reference.`,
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
	if c.config.Encrypt {
		c.warn("this is the reference without encryption; the config file turns encryption on, so put gives a different one")
	}
	level := propolis.Medium
	if c.config.Level != nil {
		level = c.config.Level.Level
	}
	level = c.level.or(level)
	m := meter{output: &c.output}
	e, err := c.dryRepo(c.repoOptions().Warn).Encode(ctx, store.Discard, c.source(args[0], c.config),
		repo.EncodeOptions{Write: []propolis.Option{propolis.WithLevel(level)}, Progress: m.listener()})
	if m.close(); err != nil {
		return explainSource(err)
	}
	result := stored{Reference: e.Reference, Name: e.Name, Size: e.Size, Level: level, Files: e.Files, Skipped: e.Skipped}
	return c.result(result, func(p *printer) { p.line("%s", result.Reference) })
}

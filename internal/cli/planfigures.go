package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/internal/planning/figures"
)

type planFiguresCommand struct {
	*app
	dir    string
	format optional[figures.Format]
}

func (a *app) planFiguresCommand() *cobra.Command {
	c := &planFiguresCommand{app: a}
	cmd := &cobra.Command{
		Use:   "figures -o DIR",
		Short: "Draw the paper's four quantitative figures",
		Long: `Compute and draw the paper's four quantitative figures, and print their paths.
Files of the same names are replaced.`,
		Args: wantArgs(0, 0, "only flags"),
		RunE: a.run(c.run),
	}
	cmd.Flags().StringVarP(&c.dir, "output", "o", "", "write them into this `DIR`, which is made if need be")
	addFlag(cmd, &c.format, "format", figures.ParseFormat, "the `FORMAT`: svg (default) or png", "svg", "png")
	return cmd
}

func (c *planFiguresCommand) run(context.Context, []string) error {
	if c.dir == "" {
		return usagef("give -o DIR, the folder to write the figures into")
	}
	if err := os.MkdirAll(c.dir, 0o777); err != nil {
		return err
	}
	all, err := figures.Paper()
	if err != nil {
		return err
	}
	format := c.format.or(figures.SVG)
	var paths []string
	for _, f := range all {
		image, err := f.Encode(format)
		if err != nil {
			return err
		}
		path := ospath.Join(c.dir, f.Name+"."+string(format))
		if err := atomicfile.Write(path, image, 0o666); err != nil {
			return err
		}
		paths = append(paths, path)
	}
	return c.result(struct {
		Files []string `json:"files"`
	}{paths}, func(p *printer) {
		for _, path := range paths {
			p.line("%s", path)
		}
	})
}

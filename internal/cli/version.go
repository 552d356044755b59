package cli

import (
	"context"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/internal/release"
)

// addVersion gives the root command its --version, which heeds --json.
func (a *app) addVersion(root *cobra.Command) {
	wanted := root.Flags().Bool("version", false, "print the version")
	root.RunE = a.run(func(context.Context, []string) error {
		if !*wanted {
			root.SetOut(a.stderr)
			if err := root.Help(); err != nil {
				return err
			}
			return exitCode(exitUsage)
		}
		v := struct {
			Version string `json:"version"`
			Go      string `json:"go"`
			System  string `json:"system"`
			Keccak  string `json:"keccak"`
		}{release.Version, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, keccak.Kernel()}
		return a.result(v, func(p *printer) {
			p.line("propolis %s (%s, %s, %s Keccak)", v.Version, v.Go, v.System, v.Keccak)
		})
	})
}

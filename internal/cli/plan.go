package cli

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/planning/forecast"
)

func (a *app) planCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Work out how much space each level takes, and how safe it is",
		Long: `Work out how much space each level takes and how safe it is, before you store anything.
Start with "plan file". The other commands compute the tables and figures of the paper
that describes Swarm's erasure coding. No store is opened.

Loss is the chance that one chunk goes missing, independently of the others.
Alpha is the accepted chance that a group of chunks cannot be rebuilt.`,
		Example: `  propolis plan file backup.tar
  propolis plan file 1TB --loss 2% --target 1e-6
  propolis plan parities --chunks 100 --loss 5%`,
		// Left to itself, cobra would answer a wrong word with the help and exit 0.
		RunE: func(*cobra.Command, []string) error {
			return usagef("plan is followed by file, parities, table, replicas or figures")
		},
	}
	cmd.AddCommand(a.planFileCommand(), a.planParitiesCommand(), a.planTableCommand(), a.planReplicasCommand(), a.planFiguresCommand())
	return cmd
}

func addAlphaFlag(cmd *cobra.Command, o *optional[float64]) {
	addFlag(cmd, o, "alpha", parseShare, "accept this `CHANCE` that a group fails (default "+formatChance(forecast.Alpha)+")")
}

// formatChance returns a chance to three digits, as in 0.0123 and 2.46e-6.
func formatChance(p float64) string { return strings.Replace(fmt.Sprintf("%.3g", p), "e-0", "e-", 1) }

// formatShare returns a share as a percentage, with the digits that were typed.
func formatShare(share float64) string { return strconv.FormatFloat(100*share, 'g', 10, 64) + "%" }

// cells returns a row of a table.
func cells(values ...any) []string {
	row := make([]string, len(values))
	for i, v := range values {
		row[i] = fmt.Sprint(v)
	}
	return row
}

// columns prints rows of equal length. Each letter of align, l or r, is for one
// column.
func (p *printer) columns(align string, rows [][]string) {
	widths := make([]int, len(align))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			width := widths[i]
			if align[i] == 'l' {
				width = -width
			}
			fmt.Fprintf(&line, "%*s  ", width, cell)
		}
		p.line("%s", strings.TrimRight(line.String(), " "))
	}
}

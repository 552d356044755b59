package cli

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis/internal/planning/forecast"
)

type planTableCommand struct {
	*app
	loss, alpha optional[float64]
	format      optional[string]
}

var tableFormats = []string{"text", "csv", "json"}

func (a *app) planTableCommand() *cobra.Command {
	c := &planTableCommand{app: a}
	cmd := &cobra.Command{
		Use:   "table [levels|parities|replicas]",
		Short: "Compute the paper's tables, for its levels or for any loss",
		Long: `Compute the paper's tables, or one of them, and mark where the wire format differs.

  levels    the largest group that a parent chunk can hold
  parities  the parities of each smaller group
  replicas  the copies that a single chunk needs

CSV holds one table, by default parities. JSON holds all three for each loss.`,
		Example: `  propolis plan table levels
  propolis plan table --loss 20% --alpha 1e-9 --format csv`,
		Args:      wantArgs(0, 1, "at most the name of one table"),
		ValidArgs: []string{"levels", "parities", "replicas"},
		RunE:      a.run(c.run),
	}
	addFlag(cmd, &c.loss, "loss", parseShare, "compute for this `SHARE` of lost chunks (default: each level's own)")
	addAlphaFlag(cmd, &c.alpha)
	addFlag(cmd, &c.format, "format", parseTableFormat, "the `FORMAT`: text (default), csv or json", tableFormats...)
	return cmd
}

func parseTableFormat(s string) (string, error) {
	if s = strings.ToLower(strings.TrimSpace(s)); !slices.Contains(tableFormats, s) {
		return "", errors.New("use text, csv or json")
	}
	return s, nil
}

// A tableView is one of the paper's tables. Its rows have the figures that are
// computed, and then those of the wire format.
type tableView struct {
	name, title   string
	columns, wire []string
	rows          func(forecast.Table) []tableRow
}

type tableRow struct {
	computed, wire []string
	differs        bool
}

var tableViews = []tableView{
	{
		"levels", "The largest group that a parent chunk can hold",
		[]string{"references", "chunks", "parities"}, []string{"wire chunks", "wire parities", "wire failure"},
		func(t forecast.Table) []tableRow {
			return []tableRow{levelRow("plain", t.Plain), levelRow("encrypted", t.Encrypted)}
		},
	},
	{
		"parities", "The parities for each number of data chunks",
		[]string{"parities", "plain", "encrypted"}, []string{"wire plain", "wire encrypted"},
		func(t forecast.Table) (rows []tableRow) {
			for _, r := range t.Rows {
				rows = append(rows, tableRow{cells(r.Parities, r.Plain, r.Encrypted), cells(r.WirePlain, r.WireEncrypted), r.Differs})
			}
			return rows
		},
	},
	{
		"replicas", "The replicas that a single chunk needs",
		[]string{"replicas"}, []string{"wire replicas", "wire failure"},
		func(t forecast.Table) []tableRow {
			row := tableRow{computed: cells(t.Single.Parities), differs: t.Single.Differs}
			if wire := t.Single.Wire; wire != nil {
				row.wire = cells(wire.Parities, formatChance(wire.Failure))
			}
			return []tableRow{row}
		},
	},
}

func levelRow(references string, e forecast.Entry) tableRow {
	row := tableRow{computed: cells(references, e.Chunks, e.Parities), differs: e.Differs}
	if e.Wire != nil {
		row.wire = cells(e.Wire.Chunks, e.Wire.Parities, formatChance(e.Wire.Failure))
	}
	return row
}

// grid returns the heading and rows. A loss that no level assumes has no name
// and no wire format.
func (v tableView) grid(tables []forecast.Table, loss func(float64) string, differs func(bool) string) [][]string {
	if t := tables[0]; t.Level == nil {
		grid := [][]string{append(cells("loss"), v.columns...)}
		for _, row := range v.rows(t) {
			grid = append(grid, append(cells(loss(t.Loss)), row.computed...))
		}
		return grid
	}
	grid := [][]string{slices.Concat(cells("level", "loss"), v.columns, v.wire, cells("differs"))}
	for _, t := range tables {
		for _, row := range v.rows(t) {
			grid = append(grid, slices.Concat(cells(*t.Level, loss(t.Loss)), row.computed, row.wire, cells(differs(row.differs))))
		}
	}
	return grid
}

func (c *planTableCommand) run(_ context.Context, args []string) error {
	format := c.format.or("text")
	if c.json && c.format.or("json") != "json" {
		return usagef("--json and --format %s ask for different things: give one", format)
	}
	c.json = c.json || format == "json"
	if len(args) == 0 && format == "csv" {
		args = []string{"parities"}
	}
	views := tableViews
	if len(args) == 1 {
		i := slices.IndexFunc(views, func(v tableView) bool { return strings.EqualFold(v.name, args[0]) })
		if i < 0 {
			return usagef("there is no table %q: use levels, parities or replicas", args[0])
		}
		views = views[i : i+1]
	}
	tables, err := c.compute()
	if err != nil {
		return usageError{err}
	}
	if format == "csv" {
		return c.writeCSV(views[0], tables)
	}
	return c.result(struct {
		Tables []forecast.Table `json:"tables"`
	}{tables}, func(p *printer) { printTables(p, views, tables) })
}

func (c *planTableCommand) compute() ([]forecast.Table, error) {
	if c.loss.value == nil {
		return forecast.LevelTables(c.alpha.or(forecast.Alpha))
	}
	t, err := forecast.NewTable(*c.loss.value, c.alpha.or(forecast.Alpha))
	return []forecast.Table{t}, err
}

func (c *planTableCommand) writeCSV(v tableView, tables []forecast.Table) error {
	grid := v.grid(tables, func(loss float64) string { return fmt.Sprint(loss) }, func(differs bool) string { return fmt.Sprint(differs) })
	for i, heading := range grid[0] {
		grid[0][i] = strings.ReplaceAll(heading, " ", "_")
	}
	return csv.NewWriter(c.stdout).WriteAll(grid)
}

func printTables(p *printer, views []tableView, tables []forecast.Table) {
	mark := func(differs bool) string {
		if differs {
			return "*"
		}
		return ""
	}
	for i, v := range views {
		if i > 0 {
			p.line("")
		}
		p.line("%s, at an alpha of %s:", v.title, formatChance(tables[0].Alpha))
		p.line("")
		grid := v.grid(tables, formatShare, mark)
		p.columns("l"+strings.Repeat("r", len(grid[0])-1), grid)
	}
}

package figures

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/propolis-store/propolis/durability"
	"github.com/propolis-store/propolis/internal/format/tree"
)

const (
	columns = 2

	paritiesLabel = "parities needed, k"
	lossLabel     = "chance that a chunk is lost, ε"
	alphaLabel    = "accepted chance that the group fails, α"
)

// Paper computes the paper's four quantitative figures.
func Paper() ([]Figure, error) {
	var all []Figure
	for _, compute := range []func() (Figure, error){binomial, paritiesByLoss, paritiesByAlpha, shortGroups} {
		f, err := compute()
		if err != nil {
			return nil, err
		}
		all = append(all, f)
	}
	return all, nil
}

// assumedLosses returns the loss that each level but none is built for.
func assumedLosses() []float64 {
	var losses []float64
	for level := tree.Level(1); level <= tree.MaxLevel; level++ {
		losses = append(losses, level.AssumedLoss())
	}
	return losses
}

// binomial shows where the tail of the distribution falls below alpha.
func binomial() (Figure, error) {
	const total, loss, alpha, shown = 128, 0.1, 0.1, 30
	k, err := durability.ParitiesWithin(total, loss, alpha)
	if err != nil {
		return Figure{}, err
	}
	failure, err := durability.Tail(k, total, loss)
	if err != nil {
		return Figure{}, err
	}
	x := linearAxis("chunks lost, i", shown+0.5, 5, number)
	x.min = -0.5
	x.ticks = append(x.ticks, plot.Tick{Value: float64(k), Label: fmt.Sprint("k = ", k)})
	y := linearAxis("chance of exactly i", 0.125, 0.02, percent)

	contents := []plot.Plotter{&plotter.Line{
		XYs:       plotter.XYs{{X: float64(k) + 0.5}, {X: float64(k) + 0.5, Y: y.max}},
		LineStyle: draw.LineStyle{Color: ink, Width: 0.8, Dashes: []vg.Length{5, 2}},
	}}
	for lost := range shown + 1 {
		b := bar{centre: float64(lost), width: 0.8, fill: blue}
		if lost > k {
			b.fill = orange
		}
		if b.height, err = durability.Mass(lost, total, loss); err != nil {
			return Figure{}, err
		}
		contents = append(contents, b)
	}
	return Figure{
		Name:   "binomial",
		title:  fmt.Sprintf("With n = %d chunks and ε = %s, k = %d parities keep failure below α = %s", total, percent(loss), k, percent(alpha)),
		panels: [][]*plot.Plot{{panel("", x, y, contents...)}},
		legend: legend{keys: []key{
			{fmt.Sprintf("at most %d lost: recovered (%.1f%%)", k, 100*(1-failure)), bar{fill: blue}},
			{fmt.Sprintf("more than %d lost: failed (%.1f%%)", k, 100*failure), bar{fill: orange}},
		}},
	}, nil
}

// A family is parities as a function of x, with a panel for each value of one
// parameter and a curve for each value of another.
type family struct {
	panels, curves         []float64
	panelTitle, curveLabel func(float64) string
	heading                string
	x, y                   axis
	samples                []float64
	parities               func(panel, curve, x float64) (int, error)
}

func (f family) figure(name, title string) (Figure, error) {
	figure := Figure{Name: name, title: title, legend: legend{heading: f.heading}}
	for n, value := range f.curves {
		figure.legend.keys = append(figure.legend.keys, key{f.curveLabel(value), steps(n)})
	}
	var row []*plot.Plot
	for _, panelValue := range f.panels {
		var lines []plot.Plotter
		for n, curveValue := range f.curves {
			line := steps(n)
			for _, x := range f.samples {
				k, err := f.parities(panelValue, curveValue, x)
				if errors.Is(err, durability.ErrUnreachable) {
					continue
				}
				if err != nil {
					return Figure{}, err
				}
				// Only the ends of a flat stretch are needed to draw it.
				if n := len(line.XYs); n > 1 && line.XYs[n-2].Y == float64(k) && line.XYs[n-1].Y == float64(k) {
					line.XYs = line.XYs[:n-1]
				}
				line.XYs = append(line.XYs, plotter.XY{X: x, Y: float64(k)})
			}
			lines = append(lines, line)
		}
		if row = append(row, panel(f.panelTitle(panelValue), f.x, f.y, lines...)); len(row) == columns {
			figure.panels, row = append(figure.panels, row), nil
		}
	}
	return figure, nil
}

// evenly returns steps+1 values from lo to hi.
func evenly(lo, hi float64, steps int) []float64 {
	values := make([]float64, steps+1)
	for i := range values {
		values[i] = lo + (hi-lo)*float64(i)/float64(steps)
	}
	return values
}

func groupSize(n float64) string { return "n = " + number(n) + " chunks" }

func paritiesByLoss() (Figure, error) {
	return family{
		panels: []float64{64, 128}, panelTitle: groupSize,
		curves: []float64{1e-1, 1e-3, 1e-6, 1e-9}, curveLabel: powerOfTen, heading: alphaLabel + ":",
		x: linearAxis(lossLabel, 0.5, 0.1, percent), samples: evenly(0, 0.5, 250),
		y: linearAxis(paritiesLabel, 100, 20, number),
		parities: func(total, alpha, loss float64) (int, error) {
			return durability.ParitiesWithin(int(total), loss, alpha)
		},
	}.figure("parities-by-loss", "Parities needed within a group, as loss grows")
}

func paritiesByAlpha() (Figure, error) {
	return family{
		panels: []float64{64, 128}, panelTitle: groupSize,
		curves: assumedLosses(), curveLabel: percent, heading: lossLabel + ":",
		x: decadeAxis(alphaLabel, -9, -1, powerOfTen), samples: evenly(-9, -1, 160),
		y: linearAxis(paritiesLabel, 100, 20, number),
		parities: func(total, loss, exponent float64) (int, error) {
			return durability.ParitiesWithin(int(total), loss, math.Pow(10, exponent))
		},
	}.figure("parities-by-alpha", "Parities needed within a group, by the risk accepted")
}

func shortGroups() (Figure, error) {
	const total = tree.MaxShards
	var originals []float64
	for level := tree.Level(1); level <= tree.MaxLevel; level++ {
		s := tree.Scheme{Level: level}
		originals = append(originals, float64(s.Parities(s.FullGroup())))
	}
	return family{
		panels: assumedLosses(), panelTitle: func(loss float64) string { return "ε = " + percent(loss) },
		curves: originals, curveLabel: number, heading: "parities among the full group's 128 chunks:",
		x: linearAxis("data chunks in the short group", total, 16, number), samples: evenly(1, total, total-1),
		y: linearAxis(paritiesLabel, 100, 20, number),
		parities: func(loss, original, data float64) (int, error) {
			full := durability.Group{Data: total - int(original), Parities: int(original)}
			if int(data) > full.Data {
				return 0, durability.ErrUnreachable
			}
			return durability.ParitiesToMatch(int(data), full, loss)
		},
	}.figure("short-groups", "Parities that keep a short group as safe as a full one")
}

package figures

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/propolis-store/propolis/internal/planning/sim"
)

// Simulation draws a report as bars, a cluster for each level.
func Simulation(report *sim.Report) Figure {
	c := report.Config
	figure := Figure{Name: "simulation", title: describe(c.Network), legend: legend{heading: "strategy:"}}
	if !c.Fallback {
		figure.legend.heading = "strategy, without fallback:"
	}
	for _, s := range c.Strategies {
		figure.legend.keys = append(figure.legend.keys, key{s.String(), bar{fill: colour(int(s))}})
	}
	latency := func(pick func(*sim.Percentiles) sim.Duration) func(sim.Result) float64 {
		return func(r sim.Result) float64 {
			if r.Latency == nil {
				return 0
			}
			return pick(r.Latency).Milliseconds()
		}
	}
	figure.panels = [][]*plot.Plot{{
		clusters(report, "Success", "groups read", percent, func(r sim.Result) float64 { return r.GroupSuccess }),
		clusters(report, "Cost", "requests for each data chunk", number, func(r sim.Result) float64 { return r.Cost }),
	}, {
		clusters(report, "Median time for a group", "milliseconds", number, latency(func(p *sim.Percentiles) sim.Duration { return p.P50 })),
		clusters(report, "99th percentile", "milliseconds", number, latency(func(p *sim.Percentiles) sim.Duration { return p.P99 })),
	}}
	return figure
}

func describe(n sim.Network) string {
	title := fmt.Sprintf("Simulated: %v latency, %s stragglers, %s loss", n.Latency, percent(n.Stragglers), percent(n.Loss))
	if n.Outage > 0 {
		title += fmt.Sprintf(", %s of neighbourhoods down", percent(n.Outage))
	}
	if n.Attack {
		title += ", root attacked"
	}
	return title
}

// clusters returns the panel of one measure.
func clusters(report *sim.Report, title, unit string, format func(float64) string, measure func(sim.Result) float64) *plot.Plot {
	levels, each := report.Config.Levels, len(report.Config.Strategies)
	x := axis{label: "level", min: -0.5, max: float64(len(levels)) - 0.5}
	for i, level := range levels {
		x.ticks = append(x.ticks, plot.Tick{Value: float64(i), Label: level.String()})
	}
	var bars []plot.Plotter
	var highest float64
	width := 0.8 / float64(each)
	for i, r := range report.Results {
		centre := float64(i/each) + width*(float64(i%each)-float64(each-1)/2)
		bars = append(bars, bar{centre: centre, width: 0.9 * width, height: measure(r), fill: colour(int(r.Strategy))})
		highest = max(highest, measure(r))
	}
	for i, cluster := range slices.Collect(slices.Chunk(report.Results, each)) {
		if !slices.ContainsFunc(cluster, func(r sim.Result) bool { return measure(r) > 0 }) {
			bars = append(bars, remark{float64(i), "all failed"})
		}
	}
	if highest == 0 {
		highest = 1
	}
	step := roundStep(highest / 7)
	return panel(title, x, linearAxis(unit, step*math.Ceil(highest/step-1e-9), step, format), bars...)
}

// A remark stands on the horizontal axis, where bars would.
type remark struct {
	centre float64
	text   string
}

func (r remark) Plot(c draw.Canvas, p *plot.Plot) {
	x, _ := p.Transforms(&c)
	style := textStyle(8)
	style.XAlign = draw.XCenter
	c.FillText(style, vg.Point{X: x(r.centre), Y: c.Min.Y + margin}, r.text)
}

// roundStep returns the least of 1, 2 and 5 times a power of ten that reaches v.
func roundStep(v float64) float64 {
	unit := math.Pow10(int(math.Floor(math.Log10(v))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*unit >= v {
			return factor * unit
		}
	}
	return 10 * unit
}

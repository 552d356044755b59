package figures

import (
	"fmt"
	"image/color"
	"math"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	paper = color.White
	ink   = color.Gray{Y: 0x22}
	faint = color.Gray{Y: 0xe4}

	// Okabe and Ito's colours, which most colour-blind readers can tell apart.
	blue      = color.RGBA{0x00, 0x72, 0xb2, 0xff}
	vermilion = color.RGBA{0xd5, 0x5e, 0x00, 0xff}
	green     = color.RGBA{0x00, 0x9e, 0x73, 0xff}
	purple    = color.RGBA{0xcc, 0x79, 0xa7, 0xff}
	orange    = color.RGBA{0xe6, 0x9f, 0x00, 0xff}
	palette   = [...]color.Color{blue, orange, green, vermilion, purple}
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func textStyle(size vg.Length) text.Style {
	return text.Style{Color: ink, Font: sans(size), YAlign: draw.YCenter, Handler: typesetter}
}

// typesetter writes what follows a caret as an exponent, since the font lacks
// some of Unicode's superscripts.
var typesetter = exponents{plot.DefaultTextHandler}

type exponents struct{ text.Handler }

const exponentScale, exponentRise = 0.75, 0.4

func (e exponents) Box(s string, f font.Font) (width, height, depth vg.Length) {
	base, exponent, _ := strings.Cut(s, "^")
	width, height, depth = e.Handler.Box(base, f)
	exponentWidth, _, _ := e.Handler.Box(exponent, sans(f.Size*exponentScale))
	return width + exponentWidth, height, depth
}

func (e exponents) Draw(c vg.Canvas, s string, style text.Style, at vg.Point) {
	base, exponent, raised := strings.Cut(s, "^")
	if !raised {
		e.Handler.Draw(c, s, style, at)
		return
	}
	at.X += vg.Length(style.XAlign) * style.Width(s)
	style.XAlign = draw.XLeft
	e.Handler.Draw(c, base, style, at)
	at.X += style.Width(base)
	at.Y += style.Font.Size * (exponentRise + (1-exponentScale)*vg.Length(style.YAlign))
	style.Font.Size *= exponentScale
	e.Handler.Draw(c, exponent, style, at)
}

func colour(n int) color.Color { return palette[n%len(palette)] }

// steps returns the nth curve of a panel, for a quantity in whole numbers.
func steps(n int) *plotter.Line {
	return &plotter.Line{StepStyle: plotter.MidStep, LineStyle: draw.LineStyle{Color: colour(n), Width: 1.3}}
}

// An axis is a range with a label and its ticks.
type axis struct {
	label    string
	min, max float64
	ticks    plot.ConstantTicks
}

// linearAxis runs from 0 to top, with a tick at every step.
func linearAxis(label string, top, step float64, format func(float64) string) axis {
	a := axis{label: label, max: top}
	for i := range int(top/step+1e-9) + 1 {
		value := float64(i) * step
		a.ticks = append(a.ticks, plot.Tick{Value: value, Label: format(value)})
	}
	return a
}

// decadeAxis runs from 10^lo to 10^hi. Its coordinates are exponents.
func decadeAxis(label string, lo, hi int, format func(float64) string) axis {
	a := axis{label: label, min: float64(lo), max: float64(hi)}
	for exponent := lo; exponent <= hi; exponent++ {
		a.ticks = append(a.ticks, plot.Tick{Value: float64(exponent), Label: format(math.Pow10(exponent))})
	}
	return a
}

func (a axis) applyTo(target *plot.Axis) {
	target.Min, target.Max, target.Padding = a.min, a.max, 0
	target.Label.Text, target.Label.TextStyle.Font, target.Label.Padding = a.label, sans(10), 4
	target.Tick.Marker, target.Tick.Label.Font, target.Tick.Length = a.ticks, sans(9), 4
	target.Tick.Label.Handler = typesetter
}

// A caption heads a panel. Unlike a plot's own title it is centred on the data.
type caption string

func (s caption) Plot(c draw.Canvas, _ *plot.Plot) {
	style := textStyle(10)
	style.XAlign = draw.XCenter
	c.FillText(style, vg.Point{X: c.Center().X, Y: c.Max.Y + margin}, string(s))
}

func panel(title string, x, y axis, contents ...plot.Plotter) *plot.Plot {
	p := plot.New()
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = faint, faint
	p.Add(grid, caption(title))
	p.Add(contents...)
	// Adding contents stretches the axes, so they are set last.
	x.applyTo(&p.X)
	y.applyTo(&p.Y)
	return p
}

// A bar is a rectangle that stands on the horizontal axis.
type bar struct {
	centre, width, height float64
	fill                  color.Color
}

func (b bar) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	c.Rectangle = vg.Rectangle{
		Min: vg.Point{X: x(b.centre - b.width/2), Y: c.Min.Y},
		Max: vg.Point{X: x(b.centre + b.width/2), Y: y(b.height)},
	}
	b.Thumbnail(&c)
}

func (b bar) Thumbnail(c *draw.Canvas) {
	c.SetColor(b.fill)
	c.Fill(c.Path())
}

func number(v float64) string { return fmt.Sprintf("%.6g", v) }

func percent(share float64) string { return number(100*share) + "%" }

func powerOfTen(v float64) string {
	return "10^" + strings.Replace(number(math.Round(math.Log10(v))), "-", "−", 1)
}

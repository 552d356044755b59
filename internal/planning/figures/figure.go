// Package figures draws the paper's quantitative figures and the simulator's
// results, as SVG or PNG.
package figures

import (
	"bytes"
	"fmt"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Format is a kind of image file, named as its extension.
type Format string

// The formats that a figure can be written in.
const (
	SVG Format = "svg"
	PNG Format = "png"
)

// ParseFormat reads the name of a Format in either case.
func ParseFormat(name string) (Format, error) {
	f := Format(strings.ToLower(strings.TrimSpace(name)))
	if f != SVG && f != PNG {
		return "", fmt.Errorf("%q is not an image format: use svg or png", name)
	}
	return f, nil
}

// A Figure is a grid of panels between a title and a shared legend.
type Figure struct {
	// Name is fit to be a file's name, less the extension.
	Name string

	title  string
	panels [][]*plot.Plot // by row, then column
	legend legend
}

const (
	pageWidth   = 7.5 * vg.Inch
	panelHeight = 3 * vg.Inch
	lineHeight  = vg.Length(26) // of the title, and of the legend
	margin      = vg.Length(10)
	pngDPI      = 200
)

// Encode returns the figure as an image file.
func (f Figure) Encode(format Format) ([]byte, error) {
	height := vg.Length(len(f.panels))*panelHeight + 2*lineHeight
	var canvas vg.CanvasWriterTo
	if format == PNG {
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(pageWidth, height), vgimg.UseDPI(pngDPI))}
	} else {
		canvas = vgsvg.New(pageWidth, height)
	}
	f.draw(draw.New(canvas))
	var image bytes.Buffer
	if _, err := canvas.WriteTo(&image); err != nil {
		return nil, fmt.Errorf("encode figure %s: %w", f.Name, err)
	}
	if format == PNG {
		return image.Bytes(), nil
	}
	// Few readers have the font. These have the same metrics.
	return bytes.ReplaceAll(image.Bytes(),
		[]byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif")), nil
}

func (f Figure) draw(page draw.Canvas) {
	page.SetColor(paper)
	page.Fill(page.Path())

	title := textStyle(12)
	title.XAlign = draw.XCenter
	page.FillText(title, vg.Point{X: page.Center().X, Y: page.Max.Y - lineHeight/2}, f.title)
	f.legend.draw(page, page.Min.Y+lineHeight/2)

	tiles := draw.Tiles{
		Rows: len(f.panels), Cols: len(f.panels[0]),
		PadX: 1.5 * margin, PadY: 2.5 * margin,
		PadLeft: margin, PadRight: margin, PadTop: lineHeight + 1.5*margin, PadBottom: lineHeight,
	}
	for row, canvases := range plot.Align(f.panels, tiles, page) {
		for column, canvas := range canvases {
			f.panels[row][column].Draw(canvas)
		}
	}
}

// A legend is one centred line of keys.
type legend struct {
	heading string
	keys    []key
}

type key struct {
	label  string
	sample plot.Thumbnailer
}

func (l legend) draw(page draw.Canvas, y vg.Length) {
	const sampleWidth, sampleHeight, gap = 26, 8, 4
	style := textStyle(10)
	width := style.Width(l.heading)
	for _, k := range l.keys {
		width += 4*gap + sampleWidth + style.Width(k.label)
	}
	x := page.Center().X - width/2
	page.FillText(style, vg.Point{X: x, Y: y}, l.heading)
	x += style.Width(l.heading)
	for _, k := range l.keys {
		x += 3 * gap
		k.sample.Thumbnail(&draw.Canvas{Canvas: page.Canvas, Rectangle: vg.Rectangle{
			Min: vg.Point{X: x, Y: y - sampleHeight/2},
			Max: vg.Point{X: x + sampleWidth, Y: y + sampleHeight/2},
		}})
		x += sampleWidth + gap
		page.FillText(style, vg.Point{X: x, Y: y}, k.label)
		x += style.Width(k.label)
	}
}

package figures

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"slices"
	"testing"

	"gonum.org/v1/plot/font"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/planning/sim"
)

// checkImages checks that f encodes in both formats, with a glyph for every
// character, and returns its text.
func checkImages(t *testing.T, f Figure) []string {
	t.Helper()
	raster, err := f.Encode(PNG)
	if err != nil {
		t.Fatal(err)
	}
	if config, err := png.DecodeConfig(bytes.NewReader(raster)); err != nil || config.Width != 1500 {
		t.Errorf("%s: PNG is %d wide: %v", f.Name, config.Width, err)
	}
	vector, err := f.Encode(SVG)
	if err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(vector, &svg); err != nil || len(svg.Texts) == 0 {
		t.Fatalf("%s: SVG has %d texts: %v", f.Name, len(svg.Texts), err)
	}
	face := font.DefaultCache.Lookup(sans(10), 10).Face
	for _, text := range svg.Texts {
		for _, r := range text {
			if glyph, _ := face.GlyphIndex(nil, r); glyph == 0 {
				t.Errorf("%s: the font lacks the %q of %q", f.Name, r, text)
			}
		}
	}
	return svg.Texts
}

func TestPaper(t *testing.T) {
	t.Parallel()
	all, err := Paper()
	if err != nil || len(all) != 4 {
		t.Fatalf("%d figures: %v", len(all), err)
	}
	want := map[string]string{
		"binomial":          "k = 17",
		"parities-by-loss":  "n = 64 chunks",
		"parities-by-alpha": "−9",
		"short-groups":      "ε = 50%",
	}
	for _, f := range all {
		if texts := checkImages(t, f); !slices.Contains(texts, want[f.Name]) {
			t.Errorf("%s lacks the text %q", f.Name, want[f.Name])
		}
	}
}

func TestSimulation(t *testing.T) {
	t.Parallel()
	for _, loss := range []float64{0.05, 1} {
		c := sim.Default()
		c.Network.Loss, c.Size, c.Reads = loss, 1, 1
		c.Levels = []propolis.Level{propolis.None, propolis.Paranoid}
		report, err := sim.Run(t.Context(), c)
		if err != nil {
			t.Fatal(err)
		}
		texts := checkImages(t, Simulation(report))
		for _, want := range []string{"paranoid", "auto", "100%", "all failed", describe(c.Network)} {
			if !slices.Contains(texts, want) {
				t.Errorf("at a loss of %v the figure lacks the text %q", loss, want)
			}
		}
	}
}

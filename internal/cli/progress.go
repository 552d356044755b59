package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/propolis-store/propolis/repo"
)

// A bar shows progress on a terminal, and leaves no trace. The zero bar shows nothing.
type bar struct {
	display *mpb.Progress
	bar     *mpb.Bar
}

// byteBar counts bytes towards a total, which is negative if it is not known.
func (o *output) byteBar(label string, total int64) *bar {
	start := time.Now()
	figures := decor.Any(func(s decor.Statistics) string {
		text := formatSize(s.Current)
		if total >= 0 {
			text += " / " + formatSize(total)
		}
		return fmt.Sprintf("%s  %s/s", text, formatSize(int64(float64(s.Current)/max(0.1, time.Since(start).Seconds()))))
	})
	if total < 0 {
		return o.newBar(label, 0, mpb.NopStyle(), figures)
	}
	return o.newBar(label, total, mpb.BarStyle(), figures)
}

// shareBar shows the share that [bar.set] gives it.
func (o *output) shareBar(label string) *bar {
	return o.newBar(label, 0, mpb.BarStyle(), decor.Percentage())
}

func (o *output) newBar(label string, total int64, style mpb.BarFillerBuilder, figures decor.Decorator) *bar {
	if !o.showsProgress() {
		return new(bar)
	}
	const maxLabel = 30
	name := []rune(printable(label))
	if len(name) > maxLabel {
		name = append([]rune("…"), name[len(name)-maxLabel+1:]...)
	}
	b := &bar{display: mpb.New(mpb.WithOutput(o.stderr), mpb.WithWidth(32))}
	b.bar = b.display.New(0, style, mpb.PrependDecorators(decor.Name(string(name))), mpb.AppendDecorators(figures))
	b.bar.SetTotal(total, false)
	return b
}

func (b *bar) set(done, total int64) {
	if b.display != nil {
		b.bar.SetTotal(total, false)
		b.bar.SetCurrent(done)
	}
}

// close takes the bar off the screen.
func (b *bar) close() {
	if b.display != nil {
		b.bar.Abort(true)
		b.display.Wait()
	}
}

// A meter shows the progress of one entry after another.
type meter struct {
	*output
	verb string
	bar  *bar
}

// listener returns the function that feeds the meter, or nil if nothing would show.
func (m *meter) listener() func(repo.Progress) {
	if !m.showsProgress() {
		return nil
	}
	return func(p repo.Progress) {
		if m.bar == nil {
			m.bar = m.byteBar(strings.TrimSpace(m.verb+" "+p.Name), p.TotalBytes)
		}
		m.bar.set(p.Bytes, p.TotalBytes)
	}
}

// close takes the entry's bar off the screen.
func (m *meter) close() {
	if m.bar != nil {
		m.bar.close()
		m.bar = nil
	}
}

func (o *output) showsProgress() bool { return !o.json && !o.quiet && isTerminal(o.stderr) }

package cli

import (
	"fmt"
	"math"
	"strings"
	"sync/atomic"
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

// shareBar shows the share that [bar.set] gives it.
func (o *output) shareBar(label string) *bar {
	return o.newBar(label, 0, mpb.BarStyle(), decor.Percentage())
}

func (o *output) newBar(label string, total int64, style mpb.BarFillerBuilder, figures decor.Decorator) *bar {
	if !o.showsProgress() {
		return new(bar)
	}
	const maxLabel = 20
	name := []rune(printable(label))
	if len(name) > maxLabel {
		name = append([]rune("…"), name[len(name)-maxLabel+1:]...)
	}
	b := &bar{display: mpb.New(mpb.WithOutput(o.stderr), mpb.WithWidth(20))}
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
	// start is when the first progress came, and latest is read by the bar as it draws.
	start  time.Time
	latest *atomic.Pointer[repo.Progress]
}

// listener returns the function that feeds the meter, or nil if nothing would show.
func (m *meter) listener() func(repo.Progress) {
	if !m.showsProgress() {
		return nil
	}
	m.latest = new(atomic.Pointer[repo.Progress])
	return func(p repo.Progress) {
		if m.latest.Swap(&p) == nil {
			m.start = time.Now()
		}
		done, total := p.Share()
		if m.bar == nil {
			m.show(p, total)
		}
		m.bar.set(done, total)
	}
}

func (m *meter) show(p repo.Progress, total int64) {
	label, style := strings.TrimSpace(m.verb+" "+p.Name), mpb.BarFillerBuilder(mpb.BarStyle())
	if p.BytesBefore+p.BytesAfter > 0 { // one bar serves all entries
		label = m.verb
	}
	if total < 0 {
		style = mpb.NopStyle()
	}
	m.bar = m.newBar(label, total, style, decor.Any(func(decor.Statistics) string {
		return describeProgress(*m.latest.Load(), time.Since(m.start))
	}))
}

// describeProgress gives the bytes, the files, the pace and the time left, as far as
// each is known.
func describeProgress(p repo.Progress, elapsed time.Duration) string {
	done, total := p.Share()
	bytes := p.BytesBefore + p.Bytes
	parts := []string{formatSize(bytes)}
	if p.TotalBytes >= 0 {
		parts[0] = formatSize(done) + " / " + formatSize(total)
	}
	if p.TotalFiles > 1 {
		parts = append(parts, fmt.Sprintf("%d/%d files", p.Files, p.TotalFiles))
	}
	if elapsed < time.Second/2 { // too early to tell
		return strings.Join(parts, "  ")
	}
	parts = append(parts, formatSize(int64(float64(bytes)/elapsed.Seconds()))+"/s")
	if done > 0 && done < total {
		parts = append(parts, formatSeconds(elapsed.Seconds()*float64(total-done)/float64(done))+" left")
	}
	return strings.Join(parts, "  ")
}

// formatSeconds returns a time as in "45s", "3m05s" and "2h10m".
func formatSeconds(seconds float64) string {
	const longest = 100 * 3600
	switch s := int(math.Ceil(min(seconds, longest))); {
	case s < 60:
		return fmt.Sprintf("%ds", s)
	case s < 3600:
		return fmt.Sprintf("%dm%02ds", s/60, s%60)
	case s < longest:
		return fmt.Sprintf("%dh%02dm", s/3600, s/60%60)
	}
	return "days"
}

// close takes the bar off the screen. Further progress brings it back.
func (m *meter) close() {
	if m.bar != nil {
		m.bar.close()
		m.bar = nil
	}
}

func (o *output) showsProgress() bool { return !o.json && !o.quiet && isTerminal(o.stderr) }

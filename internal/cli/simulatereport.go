package cli

import (
	"fmt"
	"math"
	"slices"

	"github.com/propolis-store/propolis/internal/planning/sim"
)

func printSimulation(p *printer, report *sim.Report) {
	c, n := report.Config, report.Config.Network
	attack, fallback := "", "with"
	if n.Attack {
		attack = " and the root's"
	}
	if !c.Fallback {
		fallback = "without"
	}
	p.line("Simulated: %s of %s, %s fallback, seed %d", count(c.Reads, "read"), formatSize(c.Size), fallback, c.Seed)
	p.line("  latency  %v, sigma %g, %s due to distance; %s of answers %g times slower",
		n.Latency, n.Sigma, formatShare(n.Distance), formatShare(n.Stragglers), n.Slowdown)
	p.line("  missing  %s of chunks, %s of 2^%d neighbourhoods%s; known after %v",
		formatShare(n.Loss), formatShare(n.Outage), n.Depth, attack, n.MissDelay)
	p.line("  video    %s for %g minutes, with a buffer of %v", formatBitrate(c.Video.Bitrate), sim.VideoLength.Minutes(), c.Video.Buffer)
	p.line("")

	rows := [][]string{cells("level", "strategy", "files", "groups", "p50 ms", "p90 ms", "p99 ms", "cost", "video")}
	for _, r := range report.Results {
		times := cells("-", "-", "-")
		if l := r.Latency; l != nil {
			times = cells(formatMilliseconds(l.P50), formatMilliseconds(l.P90), formatMilliseconds(l.P99))
		}
		rows = append(rows, slices.Concat(
			cells(r.Level, r.Strategy, formatSuccess(r.FileSuccess), formatSuccess(r.GroupSuccess)),
			times, cells(fmt.Sprintf("%.2f", r.Cost), describePlayback(r.Video))))
	}
	p.columns("llrrrrrrl", rows)
	p.line("")
	p.line("Files and groups are the shares that were read whole. Times are for a group that")
	p.line("was, and cost is the requests for each data chunk.")
}

// formatSuccess rounds down, so that 100% means no failure.
func formatSuccess(share float64) string {
	return fmt.Sprintf("%.1f%%", math.Floor(1000*share+1e-9)/10)
}

func formatMilliseconds(d sim.Duration) string {
	if ms := d.Milliseconds(); ms < 10 {
		return fmt.Sprintf("%.2f", ms)
	}
	return fmt.Sprintf("%.0f", d.Milliseconds())
}

func describePlayback(v sim.Playback) string {
	switch {
	case v.Plays:
		return "plays"
	case v.Lost > 0:
		return count(v.Lost, "gap")
	}
	return count(v.Stalls, "stall")
}

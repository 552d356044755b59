package gateway

import (
	"context"
	"errors"
	"log/slog"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// Scrub checks and repairs everything that is pinned, and each store's index and
// records, and returns the worst status that is left. With nothing pinned that is
// [propolis.Unknown], since the stores may not be the right ones. What it finds goes to the log and the
// metrics. It works on few groups at a time, to leave room for requests.
// It starts with the entries that have gone longest without a check.
func (g *Gateway) Scrub(ctx context.Context) (worst propolis.Status, err error) {
	defer func() { g.metrics.setVerdict(worst) }()
	var tally [propolis.Lost + 1]int
	report, err := g.repo.Repair(ctx, repo.RepairOptions{Scope: repo.Scope{LongestUnchecked: true, Workers: 2, Found: func(h repo.Health) {
		if h.Err != nil {
			g.opts.Logger.Error("scrub failed", "address", h.Address, "error", h.Err)
		} else if h.Status != propolis.Healthy || h.Written > 0 {
			g.opts.Logger.Log(ctx, severity(h.Status), "scrubbed", "address", h.Address, "status", h.Status, "written", h.Written, "lost_bytes", h.LostBytes)
		}
		g.metrics.repaired.Add(float64(h.Written))
		tally[h.Status]++
	}}})
	if errors.Is(err, repo.ErrNoEntry) || errors.Is(err, repo.ErrNoStore) {
		report.Status, report.Gaps = propolis.Unknown, []string{"nothing is pinned"}
	} else if err != nil {
		return propolis.Unknown, err
	}

	for what, faults := range map[string][]repo.Fault{"an index": report.Indexes, "the records": report.Records} {
		for _, f := range faults {
			g.opts.Logger.Log(ctx, severity(f.Status()), "scrubbed "+what, "store", f.Store, "faults", f.Faults, "error", f.Error)
		}
	}
	for status, count := range tally {
		g.metrics.scrubbed.WithLabelValues(propolis.Status(status).String()).Set(float64(count))
	}
	g.metrics.lastScrub.SetToCurrentTime()
	g.opts.Logger.Log(ctx, severity(report.Status), "scrub done", "references", len(report.Files), "status", report.Status, "gaps", report.Gaps)
	return report.Status, nil
}

func severity(s propolis.Status) slog.Level {
	return [...]slog.Level{
		propolis.Healthy: slog.LevelInfo, propolis.Damaged: slog.LevelWarn, propolis.Unknown: slog.LevelWarn, propolis.Lost: slog.LevelError,
	}[s]
}

package gateway

import (
	"context"
	"log/slog"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/upkeep"
)

// Scrub checks and repairs everything that is pinned, and each store's index, and
// returns the worst status that is left. What it finds goes to the log and the
// metrics. It works on few groups at a time, to leave room for requests.
func (g *Gateway) Scrub(ctx context.Context) (worst propolis.Status, err error) {
	refs, err := g.pinnedReferences()
	if err != nil {
		return propolis.Unknown, err
	}
	var tally [propolis.Lost + 1]int
	for _, ref := range refs {
		h, err := g.job(g.store, ref, propolis.WithWorkers(2)).Repair(ctx, "")
		switch {
		case ctx.Err() != nil:
			return propolis.Unknown, ctx.Err()
		case err != nil:
			h.Status = propolis.Unknown
			g.opts.Logger.Error("scrub failed", "address", ref, "error", err)
		case h.Status != propolis.Healthy || h.Written > 0:
			g.opts.Logger.Log(ctx, severity(h.Status), "scrubbed", "address", ref, "status", h.Status, "written", h.Written, "lost_bytes", h.LostBytes)
		}
		g.metrics.repaired.Add(float64(h.Written))
		tally[h.Status]++
		worst = max(worst, h.Status)
	}
	for _, index := range upkeep.Indexes(ctx, g.store, true) {
		g.opts.Logger.Log(ctx, severity(index.Status()), "scrubbed an index", "store", index.Store, "faults", index.Faults, "error", index.Error)
		worst = max(worst, index.Status())
	}
	if err := ctx.Err(); err != nil {
		return propolis.Unknown, err
	}
	for status, count := range tally {
		g.metrics.scrubbed.WithLabelValues(propolis.Status(status).String()).Set(float64(count))
	}
	g.metrics.lastScrub.SetToCurrentTime()
	g.opts.Logger.Log(ctx, severity(worst), "scrub done", "references", len(refs), "status", worst)
	return worst, nil
}

func severity(s propolis.Status) slog.Level {
	return [...]slog.Level{
		propolis.Healthy: slog.LevelInfo, propolis.Damaged: slog.LevelWarn, propolis.Unknown: slog.LevelWarn, propolis.Lost: slog.LevelError,
	}[s]
}

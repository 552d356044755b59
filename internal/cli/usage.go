package cli

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/propolis-store/propolis/repo"
)

func (a *app) usageCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "usage",
		Short: "Show what takes up the space of the stores",
		Long: `Show how much of each store is in use, how much "propolis prune" can reclaim, and how
much is unclaimed, which means that no entry accounts for it.

Then show what forgetting each entry would free. That leaves out what the entry shares
with others, so forgetting several can free more than the sum of their figures.`,
		Args: wantArgs(0, 0, "no arguments"),
		RunE: a.run(a.showUsage),
	}
}

func (a *app) showUsage(ctx context.Context, _ []string) error {
	r, err := a.openRepo(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	m := stepMeter{output: &a.output}
	usage, err := r.Usage(ctx, repo.UsageOptions{Progress: m.listener()})
	if m.close(); err != nil {
		return err
	}
	var unclaimed int64
	err = a.result(usage, func(p *printer) {
		const row = "%10s  %11s  %10s  %s"
		p.line(row, "in use", "reclaimable", "unclaimed", "store")
		for _, s := range usage.Stores {
			p.line(row, formatSize(s.InUse), formatSize(s.Reclaimable), formatSize(s.Unclaimed), s.Store)
			unclaimed += s.Unclaimed
		}
		if len(usage.Entries) == 0 {
			return
		}
		const entryRow = "%10s  %11s  %-12s  %-19s  %s"
		p.line("")
		p.line(entryRow, "size", "would free", "reference", "put", "name")
		for _, e := range usage.Entries {
			p.line(entryRow, formatSize(e.Size), formatSize(e.Frees), e.Reference.String()[:12], e.Time.Format(time.DateTime), cmp.Or(e.Name, "-"))
		}
	})
	if unclaimed > 0 {
		a.explainUnclaimed(unclaimed)
	}
	return err
}

const unclaimedSources = "files stored through the library, uploads that were not pinned, files of the first release that are on no list, and interrupted puts"

func (o *output) explainUnclaimed(bytes int64) {
	o.summary("%s is unclaimed, and is kept: %s", formatSize(bytes), unclaimedSources)
	o.summary(`"propolis ls --scan" finds such files, and "propolis prune --unclaimed" deletes them`)
}

// A stepMeter shows the progress of one stage after another.
type stepMeter struct {
	*output
	stage string
	bar   *bar
}

// listener returns the function that feeds the meter, or nil if nothing would show.
func (m *stepMeter) listener() func(repo.Step) {
	if !m.showsProgress() {
		return nil
	}
	return func(s repo.Step) {
		if s.Stage != m.stage {
			m.close()
			if m.stage = s.Stage; s.Total < 0 {
				m.bar = m.newBar(s.Stage, 0, mpb.NopStyle(), decor.CurrentNoUnit("%d"))
			} else {
				m.bar = m.shareBar(s.Stage)
			}
		}
		m.bar.set(s.Done, max(s.Total, s.Done))
	}
}

// close takes the stage's bar off the screen.
func (m *stepMeter) close() {
	if m.bar != nil {
		m.bar.close()
		m.bar, m.stage = nil, ""
	}
}

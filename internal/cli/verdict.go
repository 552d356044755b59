package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// A verdict presents the report of a check or a repair, as it comes in.
type verdict struct {
	*app
	redundancyFlags
	repo *repo.Repo
	// targets are those that were named, if any were.
	targets  []repo.Target
	findings []finding
	listing  listing
	// stores is the state of each store. It is nil until one is found to be down.
	stores []repo.StoreState
	// held prints the first finding. It waits for a second, since a lone one is printed in full.
	held  func(*printer)
	meter meter
}

// scope returns what to cover, with the verdict listening.
func (v *verdict) scope(ctx context.Context, verb string) repo.Scope {
	v.findings, v.meter = []finding{}, meter{output: &v.output, verb: verb}
	return repo.Scope{
		Protection: v.protection(), Timeout: v.timeout.or(0), Everywhere: len(v.namedStores()) == 0,
		Progress: v.meter.listener(),
		Found:    func(h repo.Health) { v.found(ctx, h) },
	}
}

func (v *verdict) found(ctx context.Context, h repo.Health) {
	h.Error = withoutKeys(h.Error)
	f := finding{Health: h, own: v.nextSteps(ctx, h)}
	for _, down := range downStores([]repo.Health{h}) {
		if v.stores == nil {
			v.stores = v.repo.Stores(ctx)
		}
		f.Next = append(f.Next, v.stepFor(down))
	}
	f.Next = append(f.Next, f.own...)
	v.findings = append(v.findings, f)
	if v.printHeld(); v.json || (v.quiet && h.Status == propolis.Healthy) {
		return
	}
	d := v.listing.detailOf(h)
	switch {
	case len(v.targets) > 0:
		d = full
	case len(v.findings) == 1 && d != full:
		v.held = func(p *printer) {
			if len(v.findings) == 1 {
				d = full
			}
			f.print(p, d)
		}
		return
	}
	if d != omitted {
		v.meter.close()
		_ = v.result(nil, func(p *printer) { f.print(p, d) }) // printing the summary fails too, and says so
	}
}

// stateOf returns the state of a store, which is zero if it is not one of the repo's.
func (v *verdict) stateOf(name string) repo.StoreState {
	for _, s := range v.stores {
		if s.Name == name {
			return s
		}
	}
	return repo.StoreState{}
}

// printHeld prints the finding that has waited, if there is one.
func (v *verdict) printHeld() {
	if v.held != nil {
		v.meter.close()
		_ = v.result(nil, v.held) // as in found
		v.held = nil
	}
}

// conclude prints what is left of a report, and returns its exit code.
func (v *verdict) conclude(report repo.Report, err error) error {
	v.meter.close()
	if v.printHeld(); err != nil {
		if errors.Is(err, context.Canceled) && len(v.findings) > 0 {
			v.summary("so far, %s", tally(v.findings))
		}
		return err
	}
	advice, answer := v.advice(report), answer(report, len(v.targets) > 0)
	if err := v.result(struct {
		repo.Report
		Files  []finding `json:"files"`
		Advice string    `json:"advice,omitempty"`
		Answer string    `json:"answer"`
	}{report, v.findings, advice, answer}, func(p *printer) {
		v.listing.printRest(p)
		v.printDownStores(p, report)
		v.printFaults(p, report)
		if !v.quiet {
			v.printSummary(p, report, advice)
		}
		if !v.quiet || report.Status != propolis.Healthy {
			p.line("%s", answer)
		}
	}); err != nil {
		return err
	}
	return statusExit(report.Status)
}

func (v *verdict) printSummary(p *printer, report repo.Report, advice string) {
	if report.Batch != nil {
		p.line("%s", describeBatch(report.Batch))
	}
	if advice != "" {
		p.line("advice: %s", advice)
	}
	if len(v.findings) > 1 {
		p.line("%s", tally(v.findings))
	}
}

func (v *verdict) printDownStores(p *printer, report repo.Report) {
	down := downStores(report.Files)
	for _, d := range down {
		p.line("down  %s", cmp.Or(d.name, strings.Join(d.first.In, ", "), "the store"))
		p.row("reason", "%s", cmp.Or(v.stateOf(d.name).Reason(), d.reason))
		p.row("next", "%s", v.stepFor(d))
	}
	exposed := countFiles(report, func(h repo.Health) bool {
		return h.Status == propolis.Damaged && onlyLacksAStore(h) && len(h.Stores) > 1 && h.Survives == 0
	})
	if exposed > 0 && len(report.Files) > 1 {
		p.row("risk", "%s can still be read, but may not survive the loss of another store", countEntries(exposed))
	}
}

func (v *verdict) printFaults(p *printer, report repo.Report) {
	var mendable bool
	list := func(what string, faults []repo.Fault) {
		for _, f := range faults {
			state := f.Status().String()
			if f.Mended {
				state = "mended"
			}
			p.line("%s  the %s of %s", state, what, f.Store)
			for _, fault := range f.Faults {
				p.row("fault", "%s", fault)
			}
			if f.Error != "" {
				p.row("error", "%s", f.Error)
			}
			mendable = mendable || f.Status() == propolis.Damaged
		}
	}
	list("index", report.Indexes)
	list("records", report.Records)
	repair := "propolis repair" + v.storeFlagsFor(v.repo.Names())
	switch {
	case slices.ContainsFunc(report.Indexes, func(f repo.Fault) bool { return len(f.Faults) > 0 && f.Error != "" }):
		p.row("next", "put that error right, and then run: %s", repair)
	case mendable:
		p.row("next", "%s", repair)
	}
}

func tally(findings []finding) string {
	var counts [propolis.Lost + 1]int
	for _, f := range findings {
		counts[f.Status]++
	}
	var parts []string
	for status, n := range counts {
		if n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, propolis.Status(status)))
		}
	}
	return count(len(findings), "reference") + ": " + strings.Join(parts, ", ")
}

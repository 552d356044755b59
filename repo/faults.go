package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/store"
)

// examineIndexes checks the index of each store that is up and has one, and mends
// it if told to. It returns those that were not sound.
func (r *Repo) examineIndexes(ctx context.Context, mend bool) (found []Fault) {
	for _, m := range r.members(ctx) {
		indexer, ok := m.Store.(store.Indexer)
		if !ok || m.Down != nil {
			continue
		}
		faults, err := indexer.CheckIndex(ctx)
		if err == nil && len(faults) == 0 {
			continue
		}
		f := Fault{Store: m.Name, Faults: faults}
		if err == nil && mend {
			err = indexer.RepairIndex(ctx)
			f.Mended = err == nil
		}
		if err != nil {
			f.Error = err.Error()
		}
		found = append(found, f)
	}
	return found
}

// examineRecords verifies every copy of every record. A pass that mends also brings
// the list up to date, and verifies again.
func (p *pass) examineRecords(ctx context.Context, r *Repo, repairs []mended) []Fault {
	before := r.recordFaults(ctx)
	if !p.mends {
		if len(before) == 0 {
			return nil
		}
		// Another process may have been halfway through writing a record.
		select {
		case <-time.After(200 * time.Millisecond):
		case <-ctx.Done():
		}
		return r.recordFaults(ctx)
	}

	sweep := record.SweepMirrored
	if p.scans {
		sweep = record.SweepUnreadable
	}
	if err := r.recordRepairs(ctx, p.Protection, sweep, repairs); err != nil {
		if len(before) == 0 {
			before = []Fault{{Store: r.members(ctx)[0].Name}}
		}
		for i := range before {
			before[i].Error = err.Error()
		}
		return before
	}
	if len(before) == 0 {
		return nil
	}
	after := r.recordFaults(ctx)
	for _, f := range before {
		if !slices.ContainsFunc(after, func(left Fault) bool { return left.Store == f.Store }) {
			f.Mended, f.Error = true, ""
			after = append(after, f)
		}
	}
	return after
}

// recordFaults reads every copy of every record, and returns what is wrong.
func (r *Repo) recordFaults(ctx context.Context) (faults []Fault) {
	l, err := r.load(ctx, true)
	if err != nil {
		return nil // the pass ends with ctx
	}
	for _, finding := range r.withKeyFindings(ctx, l.book.Findings()) {
		f := Fault{Store: finding.Store, Faults: finding.Faults}
		if finding.Err != nil {
			f.Error = finding.Err.Error()
		}
		if errors.Is(finding.Err, record.ErrUnreadable) {
			f.Error += `; "propolis repair --scan" adds files that have no record to the list, and drops this damaged record`
		}
		faults = append(faults, f)
	}

	// Only the catalogue can tell of a record whose every copy is gone.
	unrecorded := slices.DeleteFunc(live(l.here), func(it *item) bool { return it.recorded || !it.noted.Recorded })
	if len(faults) > 0 || l.holders == 0 || l.book.Locked > 0 || r.findRoots(ctx, unrecorded, true) != nil {
		return faults
	}
	if n := len(slices.DeleteFunc(unrecorded, func(it *item) bool { return !it.found })); n > 0 {
		faults = append(faults, Fault{Store: r.members(ctx)[0].Name, Faults: []string{fmt.Sprintf("every copy is gone of %s", plural(n, "record"))}})
	}
	return faults
}

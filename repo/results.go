package repo

import (
	"slices"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/results"
)

// resultKey names the results of a listed subject. It goes by the subject's first put,
// so that another disk at the same path does not inherit them.
func (r *Repo) resultKey(s subject) results.Key {
	id := s.items[0].ID()
	return results.NewKey(r.names, id[:])
}

// faultsKey names the result for the stores' indexes and records.
func (r *Repo) faultsKey() results.Key { return results.NewKey(r.names, nil) }

func (r *Repo) lastResults() map[results.Key]results.Result {
	last, err := r.results.Read()
	if err != nil {
		r.warn("the results of earlier checks cannot be read: %v", err)
	}
	return last
}

// sortLongestUnchecked orders listed references by their last whole check. Those that
// have had none come first.
func (r *Repo) sortLongestUnchecked(refs []propolis.Reference, lookup func(propolis.Reference) subject) {
	last, checked := r.lastResults(), make(map[propolis.Reference]time.Time)
	for _, ref := range refs {
		if s := lookup(ref); len(s.items) > 0 {
			// A time in the future comes from a wrong clock, and would always sort last.
			if result := last[r.resultKey(s)]; !result.Partial && !result.Time.After(time.Now()) {
				checked[ref] = result.Time
			}
		}
	}
	slices.SortStableFunc(refs, func(a, b propolis.Reference) int { return checked[a].Compare(checked[b]) })
}

// A logbook saves the results of a pass as it goes, so that one which is cut short
// still counts for what it did.
type logbook struct {
	repo    *Repo
	pending map[results.Key]results.Result
	saved   time.Time
	failed  bool
}

func (r *Repo) newLogbook() *logbook {
	return &logbook{repo: r, pending: make(map[results.Key]results.Result), saved: time.Now()}
}

// noteHealth notes what a pass found for a subject, if that is its state on the list.
func (b *logbook) noteHealth(p *pass, s subject, h Health) {
	// Against a promise that was only asked about, nothing but loss counts.
	becamePromise := p.mends && h.Status == propolis.Healthy
	hypothetical := p.Protection != (Protection{}) && !becamePromise && h.Status != propolis.Lost
	partial := h.Quick || s.path != ""
	if len(s.items) == 0 || h.DryRun || hypothetical || (partial && h.Status == propolis.Healthy) {
		return
	}
	b.note(b.repo.resultKey(s), h.Status, partial)
}

// noteFaults notes the state of the stores' indexes and records.
func (b *logbook) noteFaults(faults []Fault) {
	worst := propolis.Healthy
	for _, f := range faults {
		worst = max(worst, f.Status())
	}
	b.note(b.repo.faultsKey(), worst, false)
}

func (b *logbook) note(key results.Key, status propolis.Status, partial bool) {
	const saveEvery = 10 * time.Second
	b.pending[key] = results.Result{Time: time.Now().UTC(), Status: status, Partial: partial || status == propolis.Unknown}
	if time.Since(b.saved) > saveEvery {
		b.save()
	}
}

// save only warns if it fails, since the verdict does not depend on it.
func (b *logbook) save() {
	if len(b.pending) == 0 || b.failed {
		return
	}
	if err := b.repo.results.Add(b.pending); err != nil {
		b.failed = true
		b.repo.warn("the web page's overview will not show these results, which could not be saved: %v", err)
	}
	clear(b.pending)
	b.saved = time.Now()
}

package repo

import (
	"context"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/repo/internal/results"
	"github.com/propolis-store/propolis/store/spread"
)

// An Overview is the stores as they are now, and the entries as they were when each
// was last checked or repaired on this machine.
type Overview struct {
	// Entries are in the order of [Repo.List].
	Entries []CheckedEntry
	Stores  []StoreOverview
	// Bookkeeping is the last check of the stores' indexes and records, or nil.
	Bookkeeping *LastCheck
	// Gaps are the reasons why the list may be incomplete.
	Gaps []string
}

// A LastCheck is when something was last checked, and what was found. A quick check
// counts only if it found damage.
type LastCheck struct {
	Time   time.Time       `json:"time"`
	Status propolis.Status `json:"status"`
}

// A CheckedEntry is an entry with its last check, which is nil if it has had none.
type CheckedEntry struct {
	Entry
	LastCheck *LastCheck `json:"last_check"`
}

// A StoreOverview is a store's state, and the space of the disk that it is on.
type StoreOverview struct {
	StoreState
	// DiskSize and DiskFree are in bytes. Both are 0 for a store that is down or is
	// not on a disk. [Repo.Usage] measures what the store itself takes.
	DiskSize, DiskFree int64
}

// Reason says in plain words why the store is down, and is empty if it is not.
func (s StoreState) Reason() string {
	switch {
	case s.Down == nil:
		return ""
	case s.Empty:
		return "its folder is empty or does not exist, as when its disk is not connected"
	}
	return s.Down.Error()
}

// Overview answers "is everything safe?" from the results in [Home.Checks]. It reads
// no content, so it is as quick as [Repo.List].
func (r *Repo) Overview(ctx context.Context) (Overview, error) {
	l, err := r.load(ctx, false)
	if err != nil {
		return Overview{}, err
	}
	last, lookup := r.lastResults(), l.subjects()
	lastCheck := func(key results.Key) *LastCheck {
		if result, ok := last[key]; ok {
			return &LastCheck{result.Time, result.Status}
		}
		return nil
	}
	o := Overview{Entries: []CheckedEntry{}, Bookkeeping: lastCheck(r.faultsKey())}
	for _, e := range entriesOf(l.here, false) {
		o.Entries = append(o.Entries, CheckedEntry{e, lastCheck(r.resultKey(lookup(e.Reference)))})
	}
	for _, gap := range l.gaps() {
		o.Gaps = append(o.Gaps, gap.Error())
	}
	// A set takes a moment to notice that a member has gone, and if every store has, no label is left to say so.
	expected := len(o.Entries) > 0 && r.locations != nil && gone(r.names)
	if set, ok := r.store.(*spread.Store); ok && !expected {
		expected, _ = set.Formed(ctx) // it fails only with ctx
	}
	for _, state := range r.Stores(ctx) {
		s := StoreOverview{StoreState: state}
		if s.Down == nil && s.Empty && expected {
			s.Down = ErrNoStore
		}
		if at := slices.Index(location.Names(r.locations), s.Name); at >= 0 && s.Down == nil {
			s.DiskSize, s.DiskFree = r.locations[at].DiskSpace()
		}
		o.Stores = append(o.Stores, s)
	}
	return o, nil
}

// Defaults returns the [Options.Defaults] that the repo was opened with.
func (r *Repo) Defaults() Protection { return r.opts.Defaults }

package repo

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/repo/internal/prune"
	"github.com/propolis-store/propolis/store"
)

// Space is how the bytes of one store are used.
type Space struct {
	Store string `json:"store"`
	// InUse is what the entries on the list need.
	InUse int64 `json:"in_use"`
	// Reclaimable is what only forgotten entries need, and copies that are superseded.
	Reclaimable int64 `json:"reclaimable"`
	// Unclaimed is what no record accounts for, with all that it refers to: what a
	// program stored with [propolis.Put], an unlisted put, or an interrupted one.
	Unclaimed int64 `json:"unclaimed"`
}

func newSpace(s prune.Space) Space {
	return Space{s.Name, s.Live, s.Forgotten + s.Surplus, s.Unclaimed}
}

// An EntryUsage is an entry, with the bytes in all stores that nothing else needs.
// Forgetting it would make those reclaimable.
type EntryUsage struct {
	Entry
	Frees int64 `json:"frees"`
}

// Usage is what takes up the space of the stores.
type Usage struct {
	Stores  []Space      `json:"stores"`
	Entries []EntryUsage `json:"entries"`
}

// A Step says how far a stage of [Repo.Usage] or [Repo.Prune] has come.
type Step struct {
	// Stage describes the work to people.
	Stage string
	// Total is negative if it is not known.
	Done, Total int64
}

// UsageOptions say how to measure.
type UsageOptions struct {
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(Step)
}

// Usage measures each store that is up and can be pruned, and each entry. It writes
// nothing. It warns of whatever it cannot read, which then counts as unclaimed.
func (r *Repo) Usage(ctx context.Context, opts UsageOptions) (Usage, error) {
	members, err := r.prunableMembers(ctx)
	if err != nil {
		return Usage{}, err
	}
	l, err := r.loadToPrune(ctx)
	if err != nil {
		return Usage{}, err
	}
	r.warnOfGaps(r.obstacles(ctx, l))

	job, entries := r.surveyJob(l, members, opts.Progress)
	job.Doubt = func(err error) { r.warn("%v", err) }
	survey, err := prune.New(ctx, job)
	if err != nil {
		return Usage{}, err
	}
	defer survey.Close()
	figures, err := survey.Plan(ctx, false)
	if err != nil {
		return Usage{}, err
	}
	usage := Usage{Entries: make([]EntryUsage, len(entries))}
	for _, s := range figures.Stores {
		usage.Stores = append(usage.Stores, newSpace(s))
	}
	for i, e := range entries {
		usage.Entries[i] = EntryUsage{e, figures.Frees[i]}
	}
	return usage, nil
}

// prunableMembers returns the members that are up and whose space can be freed, of
// which there must be one.
func (r *Repo) prunableMembers(ctx context.Context) ([]store.Member, error) {
	if r.locations != nil && gone(r.names) {
		return nil, fmt.Errorf("%w at %s", ErrNoStore, strings.Join(r.names, " or "))
	}
	members := prunable(r.members(ctx))
	if len(members) > 0 {
		return members, nil
	}
	if _, down := r.holders(ctx); down != nil {
		return nil, down
	}
	return nil, usagef("space is measured and freed only in pack, S3 and loose stores; on Swarm it is freed when a postage batch expires")
}

// loadToPrune reads every copy of every record, and finds what only the catalogue lists.
func (r *Repo) loadToPrune(ctx context.Context) (*ledger, error) {
	l, err := r.load(ctx, true)
	if err != nil {
		return nil, err
	}
	return l, r.probe(ctx, l, true)
}

// obstacles returns every reason why l may not know of all the chunks that are needed.
func (r *Repo) obstacles(ctx context.Context, l *ledger) []error {
	obstacles := l.gaps()
	if absence := r.absence(ctx, l); absence != nil && l.holders > 0 { // or else it is a gap
		obstacles = append(obstacles, absence)
	}
	return obstacles
}

// absence returns why the records of some member are not in l, or nil if every
// member's are.
func (r *Repo) absence(ctx context.Context, l *ledger) error {
	if l.down == nil && r.setOfOne(ctx) != nil {
		return ErrPartOfSet
	}
	return l.down
}

var stageNames = [...]string{prune.Marking: "follow entries", prune.Reading: "read unclaimed chunks", prune.Removing: "free space"}

// surveyJob returns the job of surveying members, and the entries on the list, which
// are its first roots.
func (r *Repo) surveyJob(l *ledger, members []store.Member, progress func(Step)) (prune.Job, []Entry) {
	const sortMemory, timeout = 8 << 20, 30 * time.Second
	job := prune.Job{Store: r.store, Members: members, Scratch: spill.Scratch{Dir: r.scratchDir(), Memory: sortMemory}, Timeout: timeout}
	if progress != nil {
		job.Progress = func(stage prune.Stage, done, total int64) { progress(Step{stageNames[stage], done, total}) }
	}
	entries := entriesOf(l.here, false)
	for _, e := range entries {
		name := cmp.Or(e.Name, e.Reference.Address().String())
		job.Roots = append(job.Roots, prune.Root{Name: name, Reference: e.Reference, Level: e.Level, Replicas: e.Replicas})
	}
	for _, it := range l.here {
		if it.forgotten() {
			job.Roots = append(job.Roots, prune.Root{Name: it.describe(), Reference: it.Reference, Level: it.Level, Replicas: it.Replicas, Forgotten: true})
		}
	}
	return job, entries
}

// scratchDir returns where to sort long lists. The system's default is often memory.
func (r *Repo) scratchDir() string {
	if os.Getenv("TMPDIR") != "" || r.opts.Home.Catalogue == "" {
		return ""
	}
	return filepath.Dir(r.opts.Home.Catalogue)
}

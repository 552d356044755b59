package repo

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
)

// A Report is the result of a check or a repair. It holds no key.
type Report struct {
	// Status is the worst of all that was found.
	Status propolis.Status `json:"status"`
	Files  []Health        `json:"files"`
	// Indexes and Records have the stores whose index, or whose records, are or
	// were at fault.
	Indexes []Fault `json:"indexes"`
	Records []Fault `json:"records"`
	// Gaps are the reasons why the check may have missed some entries.
	Gaps []string `json:"gaps,omitempty"`
	// Sealed counts the records that no key here opens, and that were left out as
	// another user's.
	Sealed int `json:"sealed,omitempty"`
	// Batch is set if a Bee node told how long the repo's postage batch lasts.
	Batch *Batch `json:"batch,omitempty"`
}

// A Fault is what is wrong with the index or the records of one store.
type Fault struct {
	Store  string   `json:"store"`
	Faults []string `json:"faults"`
	Mended bool     `json:"mended"`
	// Error says why they could not be checked or mended.
	Error string `json:"error,omitempty"`
}

// Status returns the status that this fault gives to a report.
func (f Fault) Status() propolis.Status {
	switch {
	case f.Mended:
		return propolis.Healthy
	case len(f.Faults) > 0:
		return propolis.Damaged
	}
	return propolis.Unknown
}

// A Health is the report on a file, or the sum of those on a directory's nodes and
// files. It holds no key.
type Health struct {
	// Name is that of the newest entry with the reference, if there is one.
	Name    string        `json:"name,omitempty"`
	Address chunk.Address `json:"address"`
	propolis.Report
	// LevelAssumed says that nothing recorded the level, so it was guessed.
	LevelAssumed bool `json:"level_assumed"`
	// Files counts the files of a directory that could be listed.
	Files int `json:"files,omitempty"`
	// Affected lists the parts of a directory that are not healthy.
	Affected []Part `json:"affected,omitempty"`
	// Feed is set if the reference is that of a feed. The figures then cover its manifest,
	// its updates and the content of the latest.
	Feed *Feed `json:"feed,omitempty"`
	// DryRun says that Written is what a repair would write.
	DryRun bool `json:"dry_run,omitempty"`
	// Error says why the check could not produce a report. It is the text of Err.
	Error string `json:"error,omitempty"`
	Err   error  `json:"-"`

	// Encrypted says that the reference has a key after Address. In names the stores that
	// were checked, and Listed says that their list has the reference.
	Encrypted bool     `json:"-"`
	Listed    bool     `json:"-"`
	In        []string `json:"-"`

	// fixedLevel says that some part is longer than a chunk, and so records its level.
	fixedLevel bool
}

// A Part is a file or a node of a directory.
type Part struct {
	// Path is that of a file. For a node it is what the paths that depend on the
	// node start with.
	Path    string           `json:"path"`
	Node    bool             `json:"node"`
	Status  propolis.Status  `json:"status"`
	Missing int64            `json:"missing"`
	Corrupt int64            `json:"corrupt"`
	Lost    []propolis.Range `json:"lost,omitempty"`
	// Error says why it cannot be read, if missing or corrupt chunks are not the reason.
	Error string `json:"error,omitempty"`
}

// Unreadable returns why the file or directory cannot be read whole, or nil if it
// can. The error matches [propolis.ErrLost] only if data is lost.
func (h Health) Unreadable() error {
	switch {
	case h.Err != nil:
		return h.Err
	case h.Status == propolis.Lost && h.Size < 0:
		return fmt.Errorf("%w: %s", propolis.ErrNotFound, h.Address)
	case h.Status == propolis.Lost && len(h.Lost) > 0:
		return &propolis.LostError{Ranges: h.Lost}
	case h.Status == propolis.Lost:
		return fmt.Errorf("%w: parts of the directory", propolis.ErrLost)
	case h.Status == propolis.Unknown && (h.Margin < 0 || h.Size < 0 || slices.ContainsFunc(h.Affected, func(p Part) bool { return p.Error != "" })):
		return errors.New("a store could not be asked")
	}
	return nil
}

// Unscattered reports whether the file or directory is healthy, but can lose fewer
// pack files than it could if it were put now. That does not count as damage. A repair
// with [RepairOptions.Scatter] spreads it out.
func (h Health) Unscattered() bool {
	return h.Status == propolis.Healthy && h.Scatter != nil && h.Scatter.Survives < h.Scatter.Due
}

// failed returns the health of something that could not be examined.
func failed(err error) Health {
	return Health{Report: propolis.Report{Status: propolis.Unknown, Size: -1}, Error: err.Error(), Err: err}
}

// include adds the counts of one distinct part.
func (h *Health) include(r propolis.Report) {
	if h.Stores == nil {
		h.Margin, h.Survives, h.Promised, h.RootCopies, h.Quick = r.Margin, r.Survives, r.Promised, r.RootCopies, r.Quick
		h.Stores = make([]propolis.StoreReport, len(r.Stores))
	}
	if r.Size > chunk.PayloadSize {
		h.Level, h.fixedLevel = min(h.Level, r.Level), true
	}
	h.Chunks += r.Chunks
	h.Missing += r.Missing
	h.Corrupt += r.Corrupt
	h.Unreachable += r.Unreachable
	h.Written += r.Written
	h.Margin = min(h.Margin, r.Margin)
	h.RootCopies = min(h.RootCopies, r.RootCopies)
	h.Survives = min(h.Survives, r.Survives)
	h.Scatter = weakerScatter(h.Scatter, r.Scatter)
	h.Risk += (1 - h.Risk) * r.Risk
	for i, s := range r.Stores[:min(len(r.Stores), len(h.Stores))] {
		sum := &h.Stores[i]
		*sum = propolis.StoreReport{Name: s.Name, Good: sum.Good + s.Good, Corrupt: sum.Corrupt + s.Corrupt, Error: cmp.Or(sum.Error, s.Error)}
	}
}

// weakerScatter returns the report on two parts together. Either may be nil.
func weakerScatter(a, b *propolis.ScatterReport) *propolis.ScatterReport {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return &propolis.ScatterReport{Survives: min(a.Survives, b.Survives), Due: min(a.Due, b.Due)}
}

// name adds one path, whose report has been included.
func (h *Health) name(p Part, r propolis.Report) {
	if !p.Node {
		h.Files++
		h.Size += max(0, r.Size)
		h.LostBytes += r.LostBytes
	}
	p.Status, p.Missing, p.Corrupt, p.Lost = max(p.Status, r.Status), r.Missing, r.Corrupt, r.Lost
	if h.Status = max(h.Status, p.Status); p.Status != propolis.Healthy {
		h.Affected = append(h.Affected, p)
	}
}

package upkeep

import (
	"cmp"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
)

// A Health is the report on a file, or the sum of those on a directory's nodes and
// files. It holds no key.
type Health struct {
	Address chunk.Address `json:"address"`
	propolis.Report
	// LevelAssumed says that nothing recorded the level, so it was guessed.
	LevelAssumed bool `json:"level_assumed"`
	// Files counts the files of a directory that could be listed.
	Files int `json:"files,omitempty"`
	// Affected lists the parts of a directory that are not healthy.
	Affected []Part `json:"affected,omitempty"`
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
	// Error says why it cannot be read, if its chunks do not.
	Error string `json:"error,omitempty"`
}

// include adds the counts of one distinct part.
func (h *Health) include(r propolis.Report) {
	if h.Stores == nil {
		h.Margin, h.Survives, h.Promised, h.RootCopies, h.Quick = r.Margin, r.Survives, r.Promised, r.RootCopies, r.Quick
		h.Stores = make([]propolis.StoreReport, len(r.Stores))
	}
	h.Chunks += r.Chunks
	h.Missing += r.Missing
	h.Corrupt += r.Corrupt
	h.Unreachable += r.Unreachable
	h.Written += r.Written
	h.Margin = min(h.Margin, r.Margin)
	h.Survives = min(h.Survives, r.Survives)
	h.Risk += (1 - h.Risk) * r.Risk
	for i, s := range r.Stores[:min(len(r.Stores), len(h.Stores))] {
		sum := &h.Stores[i]
		*sum = propolis.StoreReport{Name: s.Name, Good: sum.Good + s.Good, Corrupt: sum.Corrupt + s.Corrupt, Error: cmp.Or(sum.Error, s.Error)}
	}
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

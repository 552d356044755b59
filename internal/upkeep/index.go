package upkeep

import (
	"context"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// An Index is the state of a store's index that is, or was, at fault.
type Index struct {
	// Store is empty for one that is no member of a set.
	Store  string   `json:"store"`
	Faults []string `json:"faults"`
	Mended bool     `json:"mended"`
	// Error says why it could not be checked or mended.
	Error string `json:"error,omitempty"`
}

// Status returns what the index adds to the verdict on the store.
func (i Index) Status() propolis.Status {
	switch {
	case i.Mended:
		return propolis.Healthy
	case len(i.Faults) > 0:
		return propolis.Damaged
	}
	return propolis.Unknown
}

// Indexes checks the index of each store that is up and has one, and mends it if
// told to. It returns those that were not sound.
func Indexes(ctx context.Context, st store.Store, mend bool) []Index {
	indexes := []Index{}
	for _, m := range place.Members(ctx, st) {
		indexer, ok := m.Store.(store.Indexer)
		if !ok || m.Down != nil {
			continue
		}
		faults, err := indexer.CheckIndex(ctx)
		if err == nil && len(faults) == 0 {
			continue
		}
		index := Index{Store: m.Name, Faults: faults}
		if err == nil && mend {
			err = indexer.RepairIndex(ctx)
			index.Mended = err == nil
		}
		if err != nil {
			index.Error = err.Error()
		}
		indexes = append(indexes, index)
	}
	return indexes
}

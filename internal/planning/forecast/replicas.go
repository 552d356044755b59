package forecast

import (
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A Replica is a place for a copy of a root.
type Replica struct {
	Address chunk.Address `json:"address"`
	// Level is the lowest that stores it.
	Level propolis.Level `json:"level"`
	// Proximity is the number of leading bits shared with the overlay, if given.
	Proximity *int `json:"proximity,omitempty"`
}

// Replicas returns those of a root stored at a valid level, as a reader tries
// them: nearest to the overlay first or, if that is nil, in order of dispersal.
func Replicas(root chunk.Address, level propolis.Level, overlay *chunk.Address) []Replica {
	replicas := []Replica{}
	for l := propolis.Medium; l <= level; l++ {
		for _, site := range replica.Sites(root, tree.Level(l).ReplicaDepth())[len(replicas):] {
			replicas = append(replicas, Replica{Address: site.Address, Level: l})
		}
	}
	if overlay != nil {
		for i, r := range replicas {
			replicas[i].Proximity = new(chunk.Proximity(*overlay, r.Address))
		}
		slices.SortStableFunc(replicas, func(a, b Replica) int { return *b.Proximity - *a.Proximity })
	}
	return replicas
}

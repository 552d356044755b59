package audit

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/store"
)

// Chunks that many puts share lie in too many files to try every loss.
func TestAGroupSurvivesAsManyFilesAsLanes(t *testing.T) {
	const lanes, filesPerLane = 9, 3
	random := rand.New(rand.NewPCG(1, 2))
	g := &Group{Refs: new(tree.Group), Items: make([]Item, 60)}
	g.Refs.Parities = 3
	for i := range g.Items {
		it := &g.Items[i]
		it.Weight, it.usable = 1, 1
		for lane := 1; lane <= lanes; lane++ {
			it.sight(sighting{0, store.Location{File: fmt.Sprint(lane, "-", random.IntN(filesPerLane)), Lane: lane}})
		}
	}
	if got := g.fileTolerance(); got < lanes-1 {
		t.Errorf("with every chunk in %d lanes, it survives %d files", lanes, got)
	}
}

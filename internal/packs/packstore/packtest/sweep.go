package packtest

import (
	"context"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// Sweep does a prune's work in one store, of which the doomed chunks may go. It
// returns the plan's figures, and what was freed.
func Sweep(ctx context.Context, st store.Store, doomed []chunk.Chunk) (tally sweep.Tally, freed int64, err error) {
	locks, err := lease.Exclude(ctx, []store.Member{{Store: st}}, nil)
	if err != nil {
		return tally, 0, err
	}
	defer locks[0].Unlock(ctx)
	inventory, err := sweep.Of(st).Inventory(ctx, spill.Scratch{Memory: 4 << 10})
	if err != nil {
		return tally, 0, err
	}
	defer inventory.Close()
	plan, err := inventory.Plan(ctx, func(key uint64) (bool, error) {
		return slices.ContainsFunc(doomed, func(c chunk.Chunk) bool { return keylist.Key(c.Address) == key }), nil
	}, true)
	if err != nil {
		return tally, 0, err
	}
	if err := locks[0].BeginSweep(ctx); err != nil {
		return tally, 0, err
	}
	tally = plan.Tally()
	freed, err = plan.Run(ctx, locks[0], func(int64) {})
	return tally, freed, err
}

// Lanes returns the sorted lanes of the copies of each chunk.
func Lanes(t testing.TB, st store.Getter, chunks []chunk.Chunk) [][]int {
	t.Helper()
	lanes := make([][]int, len(chunks))
	err := st.Get(t.Context(), Addresses(chunks), func(answers []store.Answer) {
		for i, a := range answers {
			if a.Err == nil {
				lanes[a.Index], answers[i].Err = append(lanes[a.Index], a.Location.Lane), store.ErrCorrupt
				slices.Sort(lanes[a.Index])
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return lanes
}

// Alternate deals chunks into two halves.
func Alternate(chunks []chunk.Chunk) (even, odd []chunk.Chunk) {
	for pair := range slices.Chunk(chunks, 2) {
		even, odd = append(even, pair[0]), append(odd, pair[1:]...)
	}
	return even, odd
}

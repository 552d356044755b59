package feed

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/fetch"
)

// History passes visit the chunks of the updates up to u, which is what it takes to
// follow the feed in another store. It returns how many of them the store has no good
// copy of, and fails if the store cannot be asked.
//
// Where a long run of updates is missing, History goes on at the next that the search
// for u found, and counts all between as missing.
func (r Reader) History(ctx context.Context, u Update, visit func([]chunk.Chunk) error) (missing uint64, err error) {
	missing = u.Index + 1
	for first := uint64(0); first <= u.Index; {
		indexes := make([]uint64, min(lookahead, u.Index-first+1))
		for i := range indexes {
			indexes[i] = first + uint64(i)
		}
		var found []chunk.Chunk
		for _, a := range r.fetch(ctx, indexes) {
			switch {
			case a.err == nil:
				found = append(found, chunk.Chunk{Address: Address(r.Feed, a.index), Data: a.data})
			case fetch.Unreachable(a.err):
				return 0, a.failure()
			}
		}
		first += uint64(len(indexes))
		if missing -= uint64(len(found)); len(found) > 0 {
			if err := visit(found); err != nil {
				return 0, err
			}
		} else if i, _ := slices.BinarySearch(u.trail, first); i < len(u.trail) {
			first = u.trail[i]
		}
	}
	return missing, nil
}

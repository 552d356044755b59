package prune

import (
	"context"

	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

// Figures are what a survey has found.
type Figures struct {
	Stores []Space
	// Frees has, for each live root, the bytes that nothing else needs.
	Frees []int64
}

// Space is the figures of one store, in bytes.
type Space struct {
	Name string
	// Live is what the entries on the list need, Forgotten what only forgotten ones
	// do, and Unclaimed what no record accounts for, with all that it refers to.
	Live, Forgotten, Unclaimed int64
	sweep.Tally
}

// doomed reports whether a chunk may go.
func (s *Survey) doomed(m mark) bool {
	return !m.has(live|kept) && (m.has(forgotten) || s.DropUnclaimed)
}

// Plan works out what to remove and rewrite. Unless it is to verify, it does not
// read the chunks that have several copies, and [Survey.Sweep] must not follow.
func (s *Survey) Plan(ctx context.Context, verify bool) (Figures, error) {
	f := Figures{Frees: make([]int64, len(s.Roots))}
	for _, m := range s.members {
		space, find := Space{Name: m.Name}, s.marks.lookup()
		err := m.inventory.Each(ctx, func(key uint64, bytes int64) error {
			found, err := find(key)
			switch {
			case found.has(live):
				if space.Live += bytes; found.owner != several && !found.has(kept) {
					f.Frees[found.owner-1] += bytes
				}
			case found.has(forgotten) && !found.has(kept):
				space.Forgotten += bytes
			default:
				space.Unclaimed += bytes
			}
			if s.doomed(found) {
				m.doomed += bytes
			}
			return err
		})
		if err == nil {
			m.plan, err = m.inventory.Plan(ctx, s.marks.filter(s.doomed), verify)
		}
		if err != nil {
			return Figures{}, m.blame(err)
		}
		space.Tally = m.plan.Tally()
		f.Stores = append(f.Stores, space)
	}
	return f, nil
}

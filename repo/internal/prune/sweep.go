package prune

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// Sweep carries out the plan, under locks that were taken on the members, in
// their order, before the records were read. It returns the bytes that it freed
// in each, even with an error.
//
// If any root is forgotten, it calls bury before it removes a chunk. That must
// make it impossible, for good, to bring those entries back.
func (s *Survey) Sweep(ctx context.Context, locks []*lease.Lock, bury func() error) (freed []int64, err error) {
	freed = make([]int64, len(s.members))
	if err := s.condemn(ctx, locks, bury); err != nil {
		return freed, err
	}
	var done, total int64
	for _, m := range s.members {
		total += m.plan.Tally().Removes
	}
	for i, m := range s.members {
		freed[i], err = m.plan.Run(ctx, locks[i], func(files int64) {
			done += files
			s.report(Removing, done, total)
		})
		if err == nil && m.unbarred {
			err = withRoom(ctx, s.Members[i:i+1], func() error { return m.sweeper.Bar(ctx) })
		}
		if err == nil {
			err = s.listLeftovers(ctx, m)
		}
		if err == nil && !s.DropUnclaimed {
			if err = locks[i].MergeKept(ctx); sweep.Full(err) {
				err = nil // the lists serve as they are
			}
		}
		if err != nil {
			return freed, m.blame(err)
		}
	}
	return freed, nil
}

// condemn makes the fate of the doomed chunks final.
func (s *Survey) condemn(ctx context.Context, locks []*lease.Lock, bury func() error) error {
	burying := slices.ContainsFunc(s.Roots, func(r Root) bool { return r.Forgotten })
	for i, m := range s.members {
		if m.doomed == 0 && m.plan.Tally().Removes == 0 && !burying {
			continue
		}
		err := withRoom(ctx, s.Members[i:i+1], func() error { return m.sweeper.Bar(ctx) })
		if m.unbarred = sweep.Full(err); err != nil && !m.unbarred {
			return m.blame(err)
		}
		// Once the records are gone, only this list tells a later prune that these
		// chunks were forgotten. Without it they would be kept, as unclaimed.
		if burying || s.DropUnclaimed {
			if err := s.listDoomed(ctx, m, m.inventory); err != nil && !sweep.Full(err) {
				return m.blame(err)
			}
		}
		if m.doomed > 0 {
			if err := locks[i].BeginSweep(ctx); err != nil {
				return m.blame(err)
			}
		}
	}
	for i, m := range s.members {
		if err := locks[i].Confirm(ctx); err != nil {
			return m.blame(err)
		}
	}
	for _, m := range s.members {
		if s.DropUnclaimed {
			if err := m.notes.RemoveNotes(ctx, m.kept...); err != nil {
				return m.blame(err)
			}
		}
	}
	if !burying {
		return nil
	}
	err := withRoom(ctx, s.Members, bury)
	if sweep.Full(err) && s.removeDoomedLists(ctx) == nil {
		err = bury()
	}
	return err
}

// withRoom calls write, and while it finds a disk full, makes what room it can
// and calls it again.
func withRoom(ctx context.Context, members []store.Member, write func() error) error {
	for {
		err, made := write(), false
		for _, m := range members {
			if sweeper := sweep.Of(m.Store); sweep.Full(err) && sweeper != nil && sweeper.MakeRoom(ctx) {
				made = true
			}
		}
		if !made {
			return err
		}
	}
}

func (s *Survey) removeDoomedLists(ctx context.Context) error {
	for _, m := range s.members {
		names, err := m.lists(ctx, keylist.Forgotten)
		if err == nil {
			err = m.notes.RemoveNotes(ctx, names...)
		}
		if err != nil {
			return m.blame(err)
		}
	}
	return nil
}

// listDoomed writes down which chunks of an inventory may go.
func (s *Survey) listDoomed(ctx context.Context, m *member, inventory sweep.Inventory) error {
	var keys []uint64
	write := func() error {
		defer func() { keys = keys[:0] }()
		return withRoom(ctx, []store.Member{m.Member}, func() error { return keylist.Write(ctx, m.notes, keylist.Forgotten, keys) })
	}
	doomed := s.marks.filter(s.doomed)
	err := inventory.Each(ctx, func(key uint64, _ int64) error {
		if yes, err := doomed(key); !yes {
			return err
		}
		if keys = append(keys, key); len(keys) < keylist.MaxKeys {
			return nil
		}
		return write()
	})
	if err != nil {
		return err
	}
	return write()
}

// listLeftovers replaces a store's lists of doomed chunks with one of those that
// the sweep has left.
func (s *Survey) listLeftovers(ctx context.Context, m *member) error {
	old, err := m.lists(ctx, keylist.Forgotten)
	if err != nil {
		return err
	}
	if tally := m.plan.Tally(); m.doomed > 0 && tally.Leaves > 0 {
		if tally.Removes == 0 && len(old) == 1 {
			return nil
		}
		m.inventory.Close()
		inventory, err := m.sweeper.Inventory(ctx, s.Scratch)
		if err != nil {
			return err
		}
		defer inventory.Close()
		if err := s.listDoomed(ctx, m, inventory); sweep.Full(err) {
			return nil // the old lists serve
		} else if err != nil {
			return err
		}
	}
	return m.notes.RemoveNotes(ctx, old...)
}

package place

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// Members returns the members of a set. Any other store is its own only
// member, with no name.
func Members(ctx context.Context, st store.Store) []store.Member {
	if set, ok := st.(store.Set); ok {
		return set.Members(ctx)
	}
	return []store.Member{{Store: st}}
}

// Turn returns the turn of the group whose first shard is at addr. It follows
// from the content, so a group that is put twice lands where it did before.
func Turn(addr chunk.Address) uint32 { return binary.BigEndian.Uint32(addr[chunk.AddressSize-4:]) }

// Put writes each chunk of a group to the members in its mask, to all of them at
// once, and returns the outcome for each member.
func Put(ctx context.Context, members []store.Member, g store.Group, to []Mask) []error {
	return Each(members, func(m int) error {
		share := store.Group{Spare: g.Spare, Survive: g.Survive}
		for i, c := range g.Chunks {
			if to[i].Has(m) {
				share.Chunks, share.Weights = append(share.Chunks, c), append(share.Weights, g.Weights[i])
			}
		}
		if len(share.Chunks) == 0 {
			return nil
		}
		return store.PutGroup(ctx, members[m].Store, share)
	})
}

// Each calls do for all the members at once, and returns the outcomes.
func Each(members []store.Member, do func(m int) error) []error {
	errs := make([]error, len(members))
	var calls sync.WaitGroup
	for m := range members {
		if m == len(members)-1 {
			errs[m] = do(m)
		} else {
			calls.Go(func() { errs[m] = do(m) })
		}
	}
	calls.Wait()
	return errs
}

// PutEverywhere writes chunks whose groups are not known. Only a copy on every
// member keeps whatever promise they may be due.
func PutEverywhere(ctx context.Context, members []store.Member, chunks []chunk.Chunk) error {
	for _, m := range members {
		if m.Down != nil {
			return fmt.Errorf("store %s is down: %w", m.Name, m.Down)
		}
	}
	return Blame(members, Each(members, func(m int) error { return members[m].Store.Put(ctx, chunks) }))
}

// Blame returns the first error of a [Put], with the name of its member.
func Blame(members []store.Member, errs []error) error {
	for m, err := range errs {
		if err != nil && members[m].Name != "" {
			return fmt.Errorf("store %s: %w", members[m].Name, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

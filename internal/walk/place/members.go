package place

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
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

// Put writes each chunk to the members in its mask, to all of them at once,
// and returns the outcome for each member.
func Put(ctx context.Context, members []store.Member, chunks []chunk.Chunk, to []Mask) []error {
	errs := make([]error, len(members))
	var puts sync.WaitGroup
	for m, member := range members {
		var share []chunk.Chunk
		for i, c := range chunks {
			if to[i].Has(m) {
				share = append(share, c)
			}
		}
		if len(share) > 0 {
			puts.Go(func() { errs[m] = member.Store.Put(ctx, share) })
		}
	}
	puts.Wait()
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
	return Blame(members, Put(ctx, members, chunks, slices.Repeat([]Mask{1<<len(members) - 1}, len(chunks))))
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

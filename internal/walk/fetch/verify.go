package fetch

import (
	"errors"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/store"
)

// Verify returns, for each answer that holds the chunk expected of it, a copy
// that the caller must free, and nil for the others. It rejects those that hold
// anything else. For an answer's Index, expect gives the chunk's address and
// whether it comes wrapped in a replica.
func Verify(answers []store.Answer, expect func(index int) (addr chunk.Address, wrapped bool)) []*erasure.Shard {
	shards := make([]*erasure.Shard, len(answers))
	copies := make([]chunk.Chunk, 0, len(answers))
	for i, a := range answers {
		if a.Err != nil {
			continue
		}
		data := a.Data
		if _, wrapped := expect(a.Index); wrapped {
			data = replica.Unwrap(data)
		}
		if len(data) < chunk.SpanSize || len(data) > chunk.MaxSize {
			answers[i].Err = store.ErrCorrupt
			continue
		}
		// Hash our own copy, which the store cannot change afterwards.
		shards[i] = erasure.NewShard(data)
		copies = append(copies, chunk.Chunk{Data: shards[i][:len(data)]})
	}
	err := chunk.SumAll(copies)
	for i, shard := range shards {
		if shard == nil {
			continue
		}
		if addr, _ := expect(answers[i].Index); err != nil || copies[0].Address != addr {
			shard.Free()
			shards[i], answers[i].Err = nil, store.ErrCorrupt
		}
		copies = copies[1:]
	}
	return shards
}

// Unreachable reports whether an answer's error leaves open whether the store
// has the chunk.
func Unreachable(err error) bool {
	return err != nil && !errors.Is(err, store.ErrNotFound) && !errors.Is(err, store.ErrCorrupt)
}

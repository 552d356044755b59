package store

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/propolis-store/propolis/chunk"
)

// GetChunk returns the verified chunk at addr, of either kind.
func GetChunk(ctx context.Context, g Getter, addr chunk.Address) (chunk.Chunk, error) {
	var data []byte
	var failure error
	err := g.Get(ctx, []chunk.Address{addr}, func(answers []Answer) {
		for i := range answers {
			a := &answers[i]
			if a.Err == nil && !(chunk.Chunk{Address: addr, Data: a.Data}).Valid() {
				a.Err = ErrCorrupt
			}
			if failure = a.Err; failure == nil {
				data = bytes.Clone(a.Data)
			}
		}
	})
	if data == nil {
		return chunk.Chunk{}, fmt.Errorf("get %s: %w", addr, cmp.Or(failure, err, ErrNotFound))
	}
	return chunk.Chunk{Address: addr, Data: data}, nil
}

// A GetFunc fetches one chunk. As a [Getter] it is called for all the addresses
// of a request at once, up to 256, which suits a store across a network.
type GetFunc func(ctx context.Context, addr chunk.Address) ([]byte, error)

// Get implements [Getter].
func (get GetFunc) Get(ctx context.Context, addrs []chunk.Address, receive Receiver) error {
	const maxCalls = 256
	var (
		calls     sync.WaitGroup
		next      atomic.Int64
		receiving sync.Mutex
	)
	for range min(len(addrs), maxCalls) {
		calls.Go(func() {
			for ctx.Err() == nil {
				i := int(next.Add(1)) - 1
				if i >= len(addrs) {
					return
				}
				data, err := get(ctx, addrs[i])
				receiving.Lock()
				receive([]Answer{{Index: i, Data: data, Err: err}})
				receiving.Unlock()
			}
		})
	}
	calls.Wait()
	return ctx.Err()
}

// Discard is a store that accepts every chunk and holds none. Putting a file
// there computes its reference.
var Discard Store = discard{}

type discard struct{}

func (discard) Get(context.Context, []chunk.Address, Receiver) error { return ErrNotFound }
func (discard) Put(context.Context, []chunk.Chunk) error             { return nil }
func (discard) Flush(context.Context) error                          { return nil }

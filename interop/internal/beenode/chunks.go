package beenode

import (
	"bytes"
	"context"

	"github.com/ethersphere/bee/v2/pkg/storage"
	"github.com/ethersphere/bee/v2/pkg/swarm"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// Chunks lets Bee's code read and write a memory store, which a test can also
// hand to Propolis, list, and withhold chunks from with Delete.
type Chunks struct{ Store *memory.Store }

// NewChunks returns an empty store.
func NewChunks() Chunks { return Chunks{memory.New()} }

// Put implements [storage.Putter].
func (c Chunks) Put(ctx context.Context, ch swarm.Chunk) error {
	return c.Store.Put(ctx, []chunk.Chunk{{Address: chunk.Address(ch.Address().Bytes()), Data: ch.Data()}})
}

// Get implements [storage.Getter]. It verifies nothing.
func (c Chunks) Get(ctx context.Context, addr swarm.Address) (swarm.Chunk, error) {
	if len(addr.Bytes()) != chunk.AddressSize {
		return nil, storage.ErrNotFound
	}
	data, err := c.read(ctx, chunk.Address(addr.Bytes()))
	if err != nil {
		return nil, err
	}
	return swarm.NewChunk(addr, data), nil
}

// Has implements [storage.Hasser].
func (c Chunks) Has(ctx context.Context, addr swarm.Address) (bool, error) {
	_, err := c.Get(ctx, addr)
	return err == nil, ctx.Err()
}

// Corrupt flips a bit in the last byte of each chunk.
func (c Chunks) Corrupt(ctx context.Context, addrs ...chunk.Address) error {
	for _, addr := range addrs {
		data, err := c.read(ctx, addr)
		if err != nil {
			return err
		}
		data = bytes.Clone(data)
		data[len(data)-1] ^= 1
		if err := c.Store.Put(ctx, []chunk.Chunk{{Address: addr, Data: data}}); err != nil {
			return err
		}
	}
	return nil
}

// read shares the stored bytes, as Bee's own memory store does, so that Bee pays
// for no copy in a benchmark. A memory store never changes them.
func (c Chunks) read(ctx context.Context, addr chunk.Address) (data []byte, err error) {
	err = c.Store.Get(ctx, []chunk.Address{addr}, func(answers []store.Answer) {
		data = answers[0].Data
	})
	if err == nil && data == nil {
		err = storage.ErrNotFound
	}
	return data, err
}

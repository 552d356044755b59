// Package beenode runs Bee's own code as a peer for tests and benchmarks: its
// file writer and reader as a library, and its HTTP handlers on loopback.
//
// The handlers and the postage arithmetic are Bee's. There is no network and no
// chain: a pushed chunk goes straight into memory, and batches are free.
package beenode

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/ethersphere/bee/v2/pkg/bmt"
	"github.com/ethersphere/bee/v2/pkg/bmtpool"
	"github.com/ethersphere/bee/v2/pkg/cac"
	"github.com/ethersphere/bee/v2/pkg/file/joiner"
	"github.com/ethersphere/bee/v2/pkg/file/pipeline/builder"
	"github.com/ethersphere/bee/v2/pkg/file/redundancy"
	"github.com/ethersphere/bee/v2/pkg/file/redundancy/getter"
	"github.com/ethersphere/bee/v2/pkg/soc"
	"github.com/ethersphere/bee/v2/pkg/storage"
	"github.com/ethersphere/bee/v2/pkg/storage/inmemchunkstore"
	"github.com/ethersphere/bee/v2/pkg/swarm"
)

// Version is the release of Bee that go.mod requires.
const Version = "v2.8.2"

// Bee's fastest hasher is off by default, and must be chosen before first use.
func init() {
	bmt.SetSIMDOptIn(true)
	bmtpool.Rebuild()
}

// Write stores r with Bee's writer at a level from 0 to 4, and returns the
// reference in hexadecimal.
func Write(ctx context.Context, to storage.Putter, r io.Reader, level int, encrypt bool) (string, error) {
	pipeline := builder.NewPipelineBuilder(ctx, to, encrypt, redundancy.Level(level))
	ref, err := builder.FeedPipeline(ctx, pipeline, r)
	if err != nil {
		return "", fmt.Errorf("bee's writer: %w", err)
	}
	return ref.String(), nil
}

// A Strategy is how Bee's reader fetches a group.
type Strategy int

const (
	// Default fetches data shards, and the parities once one is missing. Under
	// loss it sometimes gives up on a file that could be recovered.
	Default Strategy = iota
	// Race fetches every shard at once.
	Race
)

// Read copies the file at ref to w with Bee's reader. That reader leaves
// verification to the network layer, so Read does it with Bee's validators.
func Read(ctx context.Context, w io.Writer, from storage.Getter, ref string, strategy Strategy) error {
	root, err := swarm.ParseHexAddress(ref)
	if err != nil {
		return err
	}
	if strategy == Race {
		ctx = getter.SetStrict(getter.SetStrategy(ctx, getter.RACE), true)
	}
	source := retriever{from, inmemchunkstore.New()}
	file, size, err := joiner.New(ctx, source, source.rebuilt, root, redundancy.PARANOID)
	if err != nil {
		return fmt.Errorf("bee's reader: %w", err)
	}
	// The reader fetches all the chunks of one call at once. This is the larger
	// of the two read-ahead sizes that Bee's own download route uses.
	buf := make([]byte, 512<<10)
	for offset := int64(0); offset < size; {
		n, err := file.ReadAt(buf, offset)
		if err != nil {
			return fmt.Errorf("bee's reader, at byte %d: %w", offset, err)
		}
		if n == 0 {
			return fmt.Errorf("bee's reader, at byte %d: %w", offset, io.ErrNoProgress)
		}
		if _, err := w.Write(buf[:n]); err != nil {
			return err
		}
		offset += int64(n)
	}
	return nil
}

// A retriever stands for a node's cache in front of its network.
type retriever struct {
	network storage.Getter
	rebuilt storage.ChunkStore
}

func (r retriever) Get(ctx context.Context, addr swarm.Address) (swarm.Chunk, error) {
	c, err := r.network.Get(ctx, addr)
	if err == nil && !cac.Valid(c) && !soc.Valid(c) {
		err = storage.ErrNotFound
	}
	if errors.Is(err, storage.ErrNotFound) {
		return r.rebuilt.Get(ctx, addr)
	}
	return c, err
}

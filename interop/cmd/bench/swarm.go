package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/cluster"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/memory"
)

// A swarmReader downloads a file through a node.
type swarmReader struct {
	name string
	read func(context.Context, *cluster.Node, propolis.Reference, io.Writer) error
}

func swarmReaders() []swarmReader {
	var readers []swarmReader
	for _, strategy := range []propolis.Strategy{propolis.StrategyRace, propolis.StrategyAuto, propolis.StrategyProx, propolis.StrategyData, propolis.StrategyNone} {
		readers = append(readers, swarmReader{"`" + strategy.String() + "`", func(ctx context.Context, node *cluster.Node, ref propolis.Reference, w io.Writer) error {
			st, err := bee.Open(node.URL, bee.Options{})
			if err != nil {
				return err
			}
			defer st.Close()
			_, err = readWith(ctx, st, ref, strategy, w)
			return err
		}})
	}
	return append(readers, swarmReader{"Bee's `/bytes`", func(ctx context.Context, node *cluster.Node, ref propolis.Reference, w io.Writer) error {
		_, err := node.Download(ctx, w, "/bytes/"+ref.String())
		return err
	}})
}

func readWith(ctx context.Context, st store.Getter, ref propolis.Reference, strategy propolis.Strategy, w io.Writer) (requests int64, err error) {
	r, err := propolis.Open(ctx, st, ref, propolis.WithStrategy(strategy))
	if err != nil {
		return 0, err
	}
	defer r.Close()
	_, err = r.WriteTo(w)
	return r.Stats().Requests, err
}

// A swarmFile is a file on its way to the network.
type swarmFile struct {
	data   []byte
	ref    propolis.Reference
	chunks *memory.Store
	needed int64 // the chunks that a read cannot do without
}

func encodeForSwarm(ctx context.Context, data []byte) (f swarmFile, err error) {
	f = swarmFile{data: data, chunks: memory.New()}
	if f.ref, err = propolis.Put(ctx, f.chunks, bytes.NewReader(data), propolis.WithLevel(propolis.Insane)); err == nil {
		f.needed, err = readWith(ctx, f.chunks, f.ref, propolis.StrategyNone, io.Discard)
	}
	return f, err
}

// upload pushes the chunks that f has left, through a light node.
func (f swarmFile) upload(ctx context.Context, network *cluster.Cluster) error {
	node, err := network.AddLight(ctx)
	if err != nil {
		return err
	}
	batch, err := node.BuyBatch(24 * time.Hour)
	if err != nil {
		return err
	}
	st, err := bee.Open(node.URL, bee.Options{Batch: batch})
	if err != nil {
		return err
	}
	defer st.Close()
	var chunks []chunk.Chunk
	for _, addr := range f.chunks.Addresses() {
		c, err := store.GetChunk(ctx, f.chunks, addr)
		if err != nil {
			return err
		}
		chunks = append(chunks, c)
	}
	return errors.Join(st.Put(ctx, chunks), node.Stop(ctx))
}

// outlasted is how many times as long as the first reader another may take.
const outlasted = 4

// measure has each reader fetch f through a new light node, and returns a row of cells.
func (f swarmFile) measure(ctx context.Context, network *cluster.Cluster, readers []swarmReader) (cells []string, err error) {
	limit := 5 * time.Minute
	for i, reader := range readers {
		node, err := network.AddLight(ctx)
		if err != nil {
			return nil, err
		}
		limited, cancel := context.WithTimeout(ctx, limit)
		elapsed, err := timed(func() error {
			return verify(bytes.NewReader(f.data), func(w io.Writer) error { return reader.read(limited, node, f.ref, w) })
		})()
		gaveUp := err != nil && i > 0 && limited.Err() != nil
		cancel()
		switch {
		case gaveUp:
			cells = append(cells, "over "+formatTime(limit))
		case err != nil:
			return nil, fmt.Errorf("%s: %w", reader.name, err)
		default:
			requests := max(node.Requests(), node.Searches())
			cells = append(cells, fmt.Sprintf("%s, %.2f", formatTime(elapsed), float64(requests)/float64(f.needed)))
		}
		if i == 0 {
			limit = outlasted * elapsed
		}
		if err := node.Stop(ctx); err != nil {
			return nil, err
		}
	}
	return cells, nil
}

func swarmJob(ctx context.Context, b *bench) ([]table, error) {
	size := pick[int64](b, 1*miB, 64*kiB)
	data := content(2 * size)
	whole, err := encodeForSwarm(ctx, data[:size])
	if err != nil {
		return nil, err
	}
	lossy, err := encodeForSwarm(ctx, data[size:])
	if err != nil {
		return nil, err
	}
	lose(lossy.chunks, lossy.ref, 0.05)

	network, err := cluster.Start(ctx, cluster.Options{})
	if err != nil {
		return nil, err
	}
	defer network.Close()
	if err := errors.Join(whole.upload(ctx, network), lossy.upload(ctx, network)); err != nil {
		return nil, err
	}

	t := table{
		title: "Strategies on a network of Bee nodes",
		note: fmt.Sprintf("%s at insane, read once through a new light node from %d real Bee nodes on loopback, without accounting. "+
			"Each cell has the time and the requests for each chunk that a read needs, counted at the light node. "+
			"A read is stopped once it has taken %d times as long as `race`. The nodes share the reader's cores.", formatSize(size), cluster.Size, outlasted),
	}
	readers := swarmReaders()
	readers = pick(b, readers, slices.Delete(slices.Clone(readers), 2, len(readers)-1))
	header := []string{"network"}
	for _, reader := range readers {
		header = append(header, reader.name)
	}
	t.add(header...)

	home := cluster.Neighbourhood(whole.ref.Address())
	other := network.Full((home + cluster.Size/2) % cluster.Size)
	for _, condition := range []struct {
		name    string
		file    swarmFile
		prepare func() error
	}{
		{"healthy", whole, func() error { return nil }},
		{"5% of the chunks lost", lossy, func() error { return nil }},
		{"one node silent", whole, func() error { other.Silence(true); return nil }},
		{"two nodes stopped, the root's among them", whole, func() error { return errors.Join(other.Stop(ctx), network.Full(home).Stop(ctx)) }},
	} {
		if err := condition.prepare(); err != nil {
			return nil, err
		}
		cells, err := condition.file.measure(ctx, network, readers)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", condition.name, err)
		}
		t.add(append([]string{condition.name}, cells...)...)
	}
	return []table{t}, nil
}

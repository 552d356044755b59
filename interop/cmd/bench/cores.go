package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"runtime"
	"sync"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

func coresJob(ctx context.Context, b *bench) ([]table, error) {
	size, rounds, cores := pick[int64](b, 64*miB, miB), b.rounds(11), runtime.GOMAXPROCS(0)
	data := content(size)
	encode := func(st store.Store) error {
		_, err := propolis.Put(ctx, st, bytes.NewReader(data), propolis.WithLevel(propolis.None))
		return err
	}
	st := memory.New()
	ref, err := propolis.Put(ctx, st, bytes.NewReader(data), propolis.WithLevel(propolis.Medium))
	if err == nil {
		err = readBack(ctx, st, ref, data)
	}
	if err != nil {
		return nil, err
	}
	rows := []struct {
		name string
		work func() error
	}{
		{"the permutation alone", func() error { permute(size); return nil }},
		{"encode, none, storing nothing", func() error { return encode(store.Discard) }},
		{"encode, none, into memory", func() error { return encode(memory.New()) }},
		{"verified read, medium", func() error { return ourCodec.read(ctx, workload{}, io.Discard, st, ref) }},
	}
	var trials []trial
	for _, row := range rows {
		trials = append(trials, onCores(1, timed(row.work)), timed(row.work))
	}
	times, err := medians(ctx, rounds, trials...)
	if err != nil {
		return nil, err
	}

	t := table{
		title: "Against the hardware's limit",
		note: fmt.Sprintf("%s, median of %d. The limit is the permutation's rate on one core, "+
			"at 128 for each chunk, times the cores.", formatSize(size), rounds),
	}
	t.add("job", "1 core", fmt.Sprint(cores, " cores"), "gain", "of the limit")
	limit := times[0] / time.Duration(cores)
	for i, row := range rows {
		one, all := times[2*i], times[2*i+1]
		t.add(row.name, formatPace(size, one), formatPace(size, all), formatRatio(one, all), formatShare(all, limit))
	}
	return []table{t}, nil
}

func onCores(n int, try trial) trial {
	return func() (time.Duration, error) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(n))
		return try()
	}
}

// permute runs as many permutations as size bytes of chunks take, on every
// core, with input that stays in the nearest cache.
func permute(size int64) {
	const perChunk, message = 128, 2 * keccak.Size
	cores := runtime.GOMAXPROCS(0)
	var workers sync.WaitGroup
	for range cores {
		workers.Go(func() {
			src, dst := content(perChunk*message), make([]byte, perChunk*keccak.Size)
			for range size / chunk.PayloadSize / int64(cores) {
				keccak.SumEach(dst, src, message)
			}
		})
	}
	workers.Wait()
}

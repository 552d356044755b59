package main

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

func keysJob(ctx context.Context, b *bench) ([]table, error) {
	rounds := b.rounds(7)
	t := table{
		title: "Derived keys, beside fresh ones",
		note: fmt.Sprintf("Encrypted encoding of random bytes into a store that discards them, median of %d. "+
			"The same input is first put into memory with each kind of key, and read back.", rounds),
	}
	t.add("input", "fresh keys", "derived keys", "share of the pace")
	large, small := pick[int64](b, 32*miB, 256*kiB), pick[int64](b, miB, 8*kiB)
	for _, row := range []struct {
		name            string
		total, fileSize int64
		level           propolis.Level
	}{
		{"one file, none", large, large, propolis.None},
		{"one file, medium", large, large, propolis.Medium},
		{"files of 1 KiB, medium", small, kiB, propolis.Medium},
	} {
		data := content(row.total)
		fresh, derived := propolis.WithEncryption(true), propolis.WithSecret([32]byte{1})
		for file := range slices.Chunk(data, int(row.fileSize)) {
			for _, keys := range []propolis.Option{fresh, derived} {
				st := memory.New()
				ref, err := propolis.Put(ctx, st, bytes.NewReader(file), keys, propolis.WithLevel(row.level))
				if err == nil {
					err = readBack(ctx, st, ref, file)
				}
				if err != nil {
					return nil, err
				}
			}
		}
		encode := func(keys propolis.Option) trial {
			return timed(func() error {
				for file := range slices.Chunk(data, int(row.fileSize)) {
					if _, err := propolis.Put(ctx, store.Discard, bytes.NewReader(file), keys, propolis.WithLevel(row.level)); err != nil {
						return err
					}
				}
				return nil
			})
		}
		times, err := medians(ctx, rounds, encode(fresh), encode(derived))
		if err != nil {
			return nil, err
		}
		t.add(row.name, formatPace(row.total, times[0]), formatPace(row.total, times[1]), formatShare(times[1], times[0]))
	}
	return []table{t}, nil
}

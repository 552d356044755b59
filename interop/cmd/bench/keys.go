package main

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
)

func keysJob(ctx context.Context, b *bench) ([]table, error) {
	rounds := b.rounds(9)
	t := table{
		title: "Derived keys, beside fresh ones",
		note:  fmt.Sprintf("Encrypted encoding of random bytes into a store that discards them, median of %d.", rounds),
	}
	t.add("input", "fresh keys", "derived keys", "share of the pace")
	large, small := pick[int64](b, 128*miB, 256*kiB), pick[int64](b, 4*miB, 8*kiB)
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
		times, err := medians(ctx, rounds, encode(propolis.WithEncryption(true)), encode(propolis.WithSecret([32]byte{1})))
		if err != nil {
			return nil, err
		}
		t.add(row.name, formatPace(row.total, times[0]), formatPace(row.total, times[1]), formatShare(times[1], times[0]))
	}
	return []table{t}, nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store/pack"
)

func crowdedJob(ctx context.Context, b *bench) ([]table, error) {
	size, chunks, rounds := pick[int64](b, giB, miB), pick(b, 60_000_000, 5000), b.rounds(3)
	empty, err := b.newStoredFile(ctx, "file", size)
	if err != nil {
		return nil, err
	}
	crowded := empty.keptBy(empty.At(b.path("crowded")))
	if err := addBlankChunks(ctx, crowded.Store(), chunks); err != nil {
		return nil, err
	}

	var round byte
	newContent := func() error {
		round++
		return writeSynced(empty.path, rand.NewChaCha8([32]byte{round}), size)
	}
	put := timed(func() (err error) {
		crowded.ref, err = crowded.output(ctx, "put", crowded.path)
		return err
	})
	times, err := medians(ctx, rounds, after(newContent, empty.put(ctx)), put)
	if err != nil {
		return nil, err
	}
	before, beforeErr := diskSize(crowded.Store())
	again, againErr := put()
	grown, grownErr := diskSize(crowded.Store())
	_, getErr := crowded.get(ctx, "-o", b.path("out"))()
	if err := errors.Join(beforeErr, againErr, grownErr, getErr); err != nil {
		return nil, err
	}
	if err := errors.Join(sameFiles(crowded.path, b.path("out")), os.Remove(b.path("out"))); err != nil {
		return nil, err
	}

	t := table{
		title: "A put into a full store",
		note: fmt.Sprintf("The real command stores %s of new bytes at medium, median of %d. The full store has %d blank chunks with "+
			"random addresses. They load the index as %.0f GB of full chunks would, in fewer packs. Putting the last file "+
			"a second time made the store grow by %.3f%% of the file's size.",
			formatSize(size), rounds, chunks, float64(chunks)*chunk.PayloadSize/1e9, 100*float64(grown-before)/float64(size)),
	}
	t.add("put", "pace", "of the first row", "peak memory")
	t.add("into an empty store", formatPace(size, times[0]), formatShare(times[0], times[0]), formatSize(empty.peaks["put"]))
	t.add("into the full store", formatPace(size, times[1]), formatShare(times[1], times[0]), formatSize(crowded.peaks["put"]))
	t.add("the same file again", formatPace(size, again), formatShare(again, times[0]), "")
	return []table{t}, nil
}

// addBlankChunks puts count chunks of zeros into dir. Their addresses are random,
// which a pack store does not mind, and saves hashing them.
func addBlankChunks(ctx context.Context, dir string, count int) (err error) {
	st, err := pack.Open(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, st.Close()) }()
	random, batch, blank := noise(), make([]chunk.Chunk, 1000), make([]byte, chunk.SpanSize)
	for range count / len(batch) {
		for i := range batch {
			batch[i].Data = blank
			_, _ = random.Read(batch[i].Address[:]) // never fails or falls short
		}
		if err := st.Put(ctx, batch); err != nil {
			return err
		}
	}
	return nil
}

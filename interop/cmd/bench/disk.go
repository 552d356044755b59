package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/propolis-store/propolis"
)

func diskJob(ctx context.Context, b *bench) ([]table, error) {
	size, rounds := pick[int64](b, 512*miB, miB), b.rounds(3)
	f, err := b.newStoredFile(ctx, "file", size)
	if err != nil {
		return nil, err
	}
	out := b.path("out")
	copyFile := timed(func() error {
		src, err := os.Open(f.path)
		if err != nil {
			return err
		}
		defer src.Close()
		return writeSynced(out, src, size)
	})
	var stored int64
	measure := func() (err error) {
		stored, err = diskSize(f.Store())
		return err
	}
	times, err := medians(ctx, rounds,
		f.hash(ctx, propolis.Medium), after(removing(out), copyFile), verified(f.put(ctx), measure),
		after(removing(out), f.get(ctx, "-o", out)), f.hash(ctx, propolis.None), f.check(ctx), f.repair(ctx))
	if err != nil {
		return nil, err
	}
	if err := verifyNoise(out, size); err != nil {
		return nil, err
	}
	hash, copied, put, get, hashNone, check, repair := times[0], times[1], times[2], times[3], times[4], times[5], times[6]

	t := table{
		title: "Through the pack store",
		note: fmt.Sprintf("The real command on %s at medium, median of %d, with its input in the page cache. "+
			"The store is %.1f%% larger than the file. repair mends one ruined 4 KiB sector in every %s.",
			formatSize(size), rounds, 100*float64(stored-size)/float64(size), formatSize(scarSpacing)),
	}
	t.add("job", "pace", "held against", "share")
	const slower = "the slower of hash and copy"
	t.add("hash", formatPace(size, hash), "", "")
	t.add("a plain synced copy", formatPace(size, copied), "", "")
	t.add("put", formatPace(size, put), slower, formatShare(put, max(hash, copied)))
	t.add("get -o", formatPace(size, get), slower, formatShare(get, max(hash, copied)))
	t.add("hash at none", formatPace(size, hashNone), "", "")
	perFileSize := time.Duration(float64(check) * float64(size) / float64(stored))
	t.add("check, in bytes of the store", formatPace(stored, check), "hash at none", formatShare(perFileSize, hashNone))
	t.add("repair, in bytes of the store", formatPace(stored, repair), "check", formatShare(repair, check))
	return []table{t}, nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

func scaleJob(ctx context.Context, b *bench) ([]table, error) {
	sizes := pick(b, []int64{512 * miB, 4 * giB}, []int64{miB, 2 * miB})
	verbs := []string{"put", "get", "check", "repair"}
	t := table{
		title: "At scale",
		note: fmt.Sprintf("The real command and the pack store, at medium: the median of %d at the first size, and of %d "+
			"at the second. get writes to the null device, and repair mends one ruined 4 KiB sector in every %s. "+
			"Memory is the peak resident set.", b.rounds(2), b.rounds(1), formatSize(scarSpacing)),
	}
	t.add("job", "pace", "of the pace at "+formatSize(sizes[0]), "user time a GiB", "peak memory")

	rows := make([][][]string, len(verbs))
	var first []time.Duration
	for _, size := range sizes {
		f, err := b.newStoredFile(ctx, "file", size)
		if err != nil {
			return nil, err
		}
		rounds := b.rounds(1)
		if first == nil {
			rounds = b.rounds(2)
		}
		times, err := medians(ctx, rounds, f.put(ctx), f.get(ctx), f.check(ctx), f.repair(ctx))
		if err := errors.Join(err, os.RemoveAll(f.Home), os.Remove(f.path)); err != nil {
			return nil, err
		}
		if first == nil {
			first = times
		}
		for i, verb := range verbs {
			share := formatShare(times[i], first[i]*time.Duration(size/sizes[0]))
			user := fmt.Sprintf("%.2f s", f.user[verb].Seconds()*giB/float64(size))
			rows[i] = append(rows[i], []string{verb + ", " + formatSize(size), formatPace(size, times[i]), share, user, formatSize(f.peaks[verb])})
		}
	}
	for _, ofVerb := range rows {
		t.rows = append(t.rows, ofVerb...)
	}
	return []table{t}, nil
}

package main

import (
	"cmp"
	"context"
	"os"
	"runtime"
	"slices"
	"time"
)

// A trial does some work once, and returns the time of the part that counts.
type trial func() (time.Duration, error)

// timed returns the trial of which all of work counts. It starts without the
// garbage of whoever ran before.
func timed(work func() error) trial {
	return func() (time.Duration, error) {
		runtime.GC()
		start := time.Now()
		err := work()
		return time.Since(start), err
	}
}

// after returns try with a preparation that does not count.
func after(prepare func() error, try trial) trial {
	return func() (time.Duration, error) {
		if err := prepare(); err != nil {
			return 0, err
		}
		return try()
	}
}

// verified returns try with a check of its result, which does not count.
func verified(try trial, check func() error) trial {
	return func() (time.Duration, error) {
		elapsed, err := try()
		if err != nil {
			return 0, err
		}
		return elapsed, check()
	}
}

// removing returns the preparation that removes a file or folder.
func removing(path string) func() error { return func() error { return os.RemoveAll(path) } }

// rounds returns the number of runs for a job that would choose usual.
func (b *bench) rounds(usual int) int { return cmp.Or(int(b.runs), pick(b, usual, 1)) }

// medians runs the trials in order, round after round, so that a slow spell of
// the machine falls on all of them alike. It returns the median time of each.
func medians(ctx context.Context, rounds int, trials ...trial) ([]time.Duration, error) {
	times := make([][]time.Duration, len(trials))
	for range rounds {
		for i, try := range trials {
			elapsed, err := try()
			if err := cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			times[i] = append(times[i], elapsed)
		}
	}
	middle := make([]time.Duration, len(trials))
	for i, t := range times {
		slices.Sort(t)
		middle[i] = (t[(rounds-1)/2] + t[rounds/2]) / 2
	}
	return middle, nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/seam"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/interop/internal/program"
)

func releaseJob(ctx context.Context, b *bench) ([]table, error) {
	released, err := program.BuildFirstRelease(ctx, b.path("release"))
	if errors.Is(err, program.ErrNoHistory) {
		return nil, skipError(err.Error())
	} else if err != nil {
		return nil, err
	}
	size, rounds, tinyRounds := pick[int64](b, giB, miB), b.rounds(3), b.rounds(21)
	now, err := b.newStoredFile(ctx, "file", size)
	if err != nil {
		return nil, err
	}
	first := now.keptBy(released)
	times, err := medians(ctx, rounds, first.put(ctx), now.put(ctx), first.get(ctx), now.get(ctx), first.check(ctx), now.check(ctx))
	if err != nil {
		return nil, err
	}
	if first.ref != now.ref {
		return nil, fmt.Errorf("the references differ: %s and %s", first.ref, now.ref)
	}
	firstSpace, firstErr := diskSize(first.Store())
	nowSpace, nowErr := diskSize(now.Store())
	run, runErr := meanRun(ctx, now, size)
	if err := errors.Join(firstErr, nowErr, runErr); err != nil {
		return nil, err
	}
	tiny, err := medians(ctx, tinyRounds, tinyPut(ctx, first.Program), tinyPut(ctx, now.Program))
	if err != nil {
		return nil, err
	}

	t := table{
		title: "Beside the first release",
		note: fmt.Sprintf("The first release kept each group in one pack, and this one scatters it over 16. Both real commands work on %s "+
			"at medium, median of %d, and get writes to the null device. A tiny put stores one new line of text, median of %d. "+
			"Reading the whole file now takes %.2f MiB from a pack, on average, before it jumps to another. "+
			"That is counted at the store's calls to the file system.",
			formatSize(size), rounds, tinyRounds, run/miB),
	}
	t.add("measure", "first release", "now", "now, of the first")
	for i, verb := range []string{"put", "get", "check"} {
		t.add(verb+", pace", formatPace(size, times[2*i]), formatPace(size, times[2*i+1]), formatShare(times[2*i+1], times[2*i]))
		t.add(verb+", peak memory", formatSize(first.peaks[verb]), formatSize(now.peaks[verb]), "")
	}
	t.add("space", formatSize(firstSpace), formatSize(nowSpace), fmt.Sprintf("%.1f%%", 100*float64(nowSpace)/float64(firstSpace)))
	t.add("a tiny put, time", formatTime(tiny[0]), formatTime(tiny[1]), formatRatio(tiny[1], tiny[0]))
	return []table{t}, nil
}

// tinyPut returns the trial that stores a new line of text each time.
func tinyPut(ctx context.Context, p program.Program) trial {
	var count int
	return timed(func() error {
		count++
		cmd := p.Command(ctx, "put", "-")
		cmd.Stdin = strings.NewReader(fmt.Sprintln("tiny file", count))
		_, err := program.Output(cmd)
		return err
	})
}

// meanRun reads a stored file and verifies it. It returns the mean number of bytes
// that were read between jumps from one pack to another.
func meanRun(ctx context.Context, f *storedFile, size int64) (float64, error) {
	ref, err := propolis.ParseReference(f.ref)
	if err != nil {
		return 0, err
	}
	disk := &jumpCounter{FS: vfs.OS}
	st := seam.OpenPack(disk, f.Store(), packfile.MaxRecordsEnd)
	defer st.Close()
	r, err := propolis.Open(ctx, st, ref)
	if err != nil {
		return 0, err
	}
	err = verify(io.LimitReader(noise(), size), func(w io.Writer) error {
		_, err := r.WriteTo(w)
		return errors.Join(err, r.Close())
	})
	return float64(disk.bytes) / float64(disk.jumps), err
}

// A jumpCounter counts the reads that are from another pack than the one before.
type jumpCounter struct {
	vfs.FS
	mu           sync.Mutex
	last         string
	jumps, bytes int64
}

func (c *jumpCounter) Open(path string) (vfs.File, error) {
	f, err := c.FS.Open(path)
	if err != nil || filepath.Ext(path) != ".pack" {
		return f, err
	}
	return countedFile{f, c, path}, nil
}

type countedFile struct {
	vfs.File
	counter *jumpCounter
	path    string
}

func (f countedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	c := f.counter
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bytes += int64(n); c.last != f.path {
		c.last, c.jumps = f.path, c.jumps+1
	}
	return n, err
}

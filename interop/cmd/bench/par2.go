package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/interop/internal/program"
)

func par2Job(ctx context.Context, b *bench) ([]table, error) {
	version, err := program.Output(exec.CommandContext(ctx, "par2", "-V"))
	if errors.Is(err, exec.ErrNotFound) {
		return nil, skipError("par2 is not installed; Debian's package has that name")
	}
	if err != nil {
		return nil, err
	}
	size, rounds := pick[int64](b, 64*miB, miB), b.rounds(3)
	f, err := b.newStoredFile(ctx, "file", size)
	if err != nil {
		return nil, err
	}

	medium := tree.Scheme{Level: tree.Level(propolis.Medium)}
	data := medium.FullGroup()
	parities := medium.Parities(data)
	const blocks = 2000 // par2's default
	spare := blocks * parities / data

	dir := b.path("par2")
	file := filepath.Join(dir, "file")
	par2 := func(args ...string) trial {
		return timed(func() error {
			_, err := program.Output(exec.CommandContext(ctx, "par2", args...))
			return err
		})
	}
	afresh := func() error {
		return errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700), writeSynced(file, noise(), size))
	}
	times, err := medians(ctx, rounds,
		after(afresh, par2("create", "-q", fmt.Sprint("-b", blocks), fmt.Sprint("-c", spare), file)), f.put(ctx),
		par2("verify", "-q", file+".par2"), f.check(ctx),
		after(func() error { return scar(file) }, par2("repair", "-q", file+".par2")), f.repair(ctx))
	if err != nil {
		return nil, err
	}
	if err := verifyNoise(file, size); err != nil {
		return nil, fmt.Errorf("after par2's repair: %w", err)
	}

	t := table{
		title: "Beside par2",
		note: fmt.Sprintf("%s and the real command at medium, on %s, median of %d. Both add %.1f%%, and both mend one ruined "+
			"4 KiB sector in every %s. par2 writes only its recovery files; put writes and syncs the data too. "+
			"They survive different damage. par2 can lose any %d of its %d blocks, so a run of %s but no more than %d "+
			"scattered sectors. Propolis can lose any %d chunks of each group of %d, so far more scattered sectors "+
			"but, within one store, a run of %s at most.",
			version, formatSize(size), rounds, 100*float64(parities)/float64(data), formatSize(scarSpacing),
			spare, blocks, formatSize(size/blocks*int64(spare-1)), spare, parities, data+parities, formatSize(int64(parities)*4*kiB)),
	}
	t.add("job", "par2", "Propolis", "ratio")
	for i, name := range []string{"create, or put", "verify, or check", "repair"} {
		theirs, ours := times[2*i], times[2*i+1]
		t.add(name, formatTime(theirs), formatTime(ours), formatRatio(theirs, ours))
	}
	return []table{t}, nil
}

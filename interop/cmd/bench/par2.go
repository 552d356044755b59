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

// par2Blocks is the number of blocks that par2 cuts a file into by default.
const par2Blocks = 2000

// par2Version returns a [skipError] if there is no par2.
func par2Version(ctx context.Context) (string, error) {
	version, err := program.Output(exec.CommandContext(ctx, "par2", "-V"))
	if errors.Is(err, exec.ErrNotFound) {
		return "", skipError("par2 is not installed; Debian's package has that name")
	}
	return version, err
}

// A par2File is the path of a file of noise that par2 protects, in a folder of its own.
type par2File string

// write starts the folder afresh, with only the file in it.
func (f par2File) write(size int64) error {
	dir := filepath.Dir(string(f))
	return errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700), writeSynced(string(f), noise(), size))
}

// create adds the recovery files, with which it can lose so many blocks.
func (f par2File) create(ctx context.Context, spare int) error {
	_, err := program.Output(exec.CommandContext(ctx, "par2", "create", "-q", fmt.Sprint("-b", par2Blocks), fmt.Sprint("-c", spare), string(f)))
	return err
}

// run verifies or repairs it.
func (f par2File) run(ctx context.Context, verb string) error {
	_, err := program.Output(exec.CommandContext(ctx, "par2", verb, "-q", string(f)+".par2"))
	return err
}

// overhead returns how much larger a folder is than the file that it keeps, in percent.
func overhead(dir string, size int64) (float64, error) {
	stored, err := diskSize(dir)
	return 100 * float64(stored-size) / float64(size), err
}

func par2Job(ctx context.Context, b *bench) ([]table, error) {
	version, err := par2Version(ctx)
	if err != nil {
		return nil, err
	}
	size, rounds := pick[int64](b, 64*miB, miB), b.rounds(3)
	ours, err := b.newStoredFile(ctx, "file", size)
	if err != nil {
		return nil, err
	}
	theirs, out := par2File(filepath.Join(b.path("par2"), "file")), b.path("out")

	medium := tree.Scheme{Level: tree.Level(propolis.Medium)}
	data := medium.FullGroup()
	parities := medium.Parities(data)
	spare := par2Blocks * parities / data

	var theirOverhead, ourOverhead float64
	times, err := medians(ctx, rounds,
		verified(after(func() error { return theirs.write(size) }, timed(func() error { return theirs.create(ctx, spare) })), func() (err error) {
			theirOverhead, err = overhead(b.path("par2"), size)
			return err
		}),
		verified(ours.put(ctx), func() (err error) {
			ourOverhead, err = overhead(ours.Store(), size)
			return err
		}),
		timed(func() error { return theirs.run(ctx, "verify") }),
		ours.check(ctx),
		verified(after(func() error { return scar(string(theirs)) }, timed(func() error { return theirs.run(ctx, "repair") })), func() error {
			return verifyNoise(string(theirs), size)
		}),
		verified(ours.repair(ctx), func() error {
			// Without parities, only a repaired file can be read.
			_, err := ours.get(ctx, "--strategy", "none", "-o", out)()
			return errors.Join(err, verifyNoise(out, size), os.Remove(out))
		}))
	if err != nil {
		return nil, err
	}

	t := table{
		title: "Beside par2",
		note: fmt.Sprintf("%s and the real command at medium, on %s, median of %d. Both are set to %.1f%% of parity. With their "+
			"own tables, par2 then adds %.1f%% on disk and Propolis %.1f%%. Both mend one ruined 4 KiB sector in every %s, and the "+
			"repaired bytes of both are compared with the original. par2 writes only its recovery files; put writes and syncs the "+
			"data too. They survive different damage. par2 can lose any %d of its %d blocks, so no more than %d scattered "+
			"sectors. Propolis can lose any %d chunks of each group of %d, so far more of those.",
			version, formatSize(size), rounds, 100*float64(parities)/float64(data), theirOverhead, ourOverhead, formatSize(scarSpacing),
			spare, par2Blocks, spare, parities, data+parities),
	}
	t.add("job", "par2", "Propolis", "ratio")
	for i, name := range []string{"create, or put", "verify, or check", "repair"} {
		theirs, ours := times[2*i], times[2*i+1]
		t.add(name, formatTime(theirs), formatTime(ours), formatRatio(theirs, ours))
	}
	return []table{t}, nil
}

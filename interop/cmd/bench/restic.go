package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/manifest"
)

func resticJob(ctx context.Context, b *bench) ([]table, error) {
	size, rounds := pick[int64](b, 384*miB, miB), b.rounds(3)
	r, err := b.newRestic(ctx)
	if err != nil {
		return nil, err
	}
	file := b.path("file")
	if err := writeSynced(file, noise(), size); err != nil {
		return nil, err
	}
	tree, inventory, err := goSource(ctx, b)
	if err != nil {
		return nil, err
	}

	t := table{title: "Whole commands, beside restic"}
	t.add("job", "restic", "Propolis", "ratio", "target", "ceiling")
	var stored [2]int64
	for _, subject := range []struct {
		name, path string
		size       int64
		targets    [4]float64
	}{
		{formatSize(size) + " file", file, size, [4]float64{1.6, 1, 2.3, 1.2}},
		{"Go's source tree", tree, inventory.Size, [4]float64{1, 1, 0.5, 0.8}},
	} {
		var times []time.Duration
		if times, stored, err = b.raceRestic(ctx, r, rounds, subject.path); err != nil {
			return nil, fmt.Errorf("%s: %w", subject.name, err)
		}
		hashing, err := medians(ctx, rounds, timed(func() error { permute(subject.size); return nil }))
		if err != nil {
			return nil, err
		}
		for i, verb := range []struct {
			name string
			// passes is the permutations that the format requires, in multiples of those
			// for the addresses. The cipher takes twice as many again.
			passes int
		}{{"put", 3}, {"put again, unchanged", 0}, {"check", 1}, {"get", 3}} {
			theirs, ours, ceiling := times[2*i], times[2*i+1], ""
			if verb.passes > 0 {
				ceiling = formatRatio(theirs, time.Duration(verb.passes)*hashing[0])
			}
			t.add(subject.name+": "+verb.name, formatTime(theirs), formatTime(ours), formatRatio(theirs, ours), fmt.Sprintf("%g×", subject.targets[i]), ceiling)
		}
	}
	t.note = fmt.Sprintf("%s and the real command at medium, both encrypting; median of %d. The ratio is restic's time over ours. "+
		"The ceiling is the ratio that Propolis would reach if it did nothing but run the hash over the files' own bytes, as "+
		"often as the format requires. "+
		"The tree has %d files and %s. restic compresses and keeps no redundancy, so it stores the tree in %s where Propolis "+
		"takes %s, or %.0f times the bytes.", r.version, rounds, len(inventory.Files), formatSize(inventory.Size),
		formatSize(stored[0]), formatSize(stored[1]), float64(stored[1])/float64(stored[0]))
	return []table{t}, nil
}

// raceRestic returns the times of put, a second put, check and get, each for
// restic and then for Propolis, and the bytes that each of the two stored.
func (b *bench) raceRestic(ctx context.Context, r *restic, rounds int, path string) (times []time.Duration, stored [2]int64, err error) {
	p, err := b.program(ctx, "home")
	if err != nil {
		return nil, stored, err
	}
	var ref string
	put := timed(func() (err error) {
		ref, err = program.Output(p.Command(ctx, "put", "--encrypt", "--archive", path))
		return err
	})
	check := timed(func() error {
		_, err := program.Output(p.Command(ctx, "check", ref))
		return err
	})
	out := b.path("out")
	// restore has a trial end with its output on disk, and then compares that.
	restore := func(command func() *exec.Cmd, restored string) trial {
		return after(func() error { return errors.Join(os.RemoveAll(out), syncAll(ctx)) }, verified(timed(func() error {
			_, err := program.Output(command())
			return errors.Join(err, syncAll(ctx))
		}), func() error { return sameFiles(path, restored) }))
	}
	times, err = medians(ctx, rounds,
		after(func() error { return r.reset(ctx) }, r.backup(ctx, path)), after(removing(p.Home), put),
		r.backup(ctx, path), put,
		r.trial(ctx, "check", "--read-data"), check,
		restore(func() *exec.Cmd { return r.command(ctx, "restore", "latest", "--target", out) }, filepath.Join(out, path)),
		restore(func() *exec.Cmd { return p.Command(ctx, "get", ref, "-o", out) }, out))
	if err != nil {
		return nil, stored, err
	}
	if stored[0], err = diskSize(r.repository()); err == nil {
		stored[1], err = diskSize(p.Store())
	}
	return times, stored, err
}

// A restic is that program, with a repository and a cache of its own.
type restic struct{ version, home string }

// newRestic returns a restic with no repository yet, or the reason to skip a job.
func (b *bench) newRestic(ctx context.Context) (*restic, error) {
	version, err := program.Output(exec.CommandContext(ctx, "restic", "version"))
	if errors.Is(err, exec.ErrNotFound) {
		return nil, skipError("restic is not installed; Debian's package has that name")
	}
	version, _, _ = strings.Cut(version, " compiled")
	return &restic{version, b.path("restic")}, err
}

func (r *restic) repository() string { return filepath.Join(r.home, "repository") }

func (r *restic) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "restic", append(args, "--quiet")...)
	// None of the user's own settings, which may name a real repository.
	cmd.Env = []string{"HOME=" + r.home, "RESTIC_REPOSITORY=" + r.repository(), "RESTIC_PASSWORD=benchmark"}
	return cmd
}

// reset starts an empty repository. Making one takes seconds, so later ones are
// copies of the first.
func (r *restic) reset(ctx context.Context) error {
	empty := r.home + ".empty"
	if err := os.RemoveAll(r.home); err != nil {
		return err
	}
	if _, err := os.Stat(empty); err == nil {
		return os.CopyFS(r.repository(), os.DirFS(empty))
	}
	if _, err := program.Output(r.command(ctx, "init")); err != nil {
		return err
	}
	return os.CopyFS(empty, os.DirFS(r.repository()))
}

func (r *restic) trial(ctx context.Context, args ...string) trial {
	return timed(func() error {
		_, err := program.Output(r.command(ctx, args...))
		return err
	})
}

func (r *restic) backup(ctx context.Context, path string) trial { return r.trial(ctx, "backup", path) }

// goSource returns the folder of Go's source tree, or a small part of it for a
// quick run, and what it holds.
func goSource(ctx context.Context, b *bench) (dir string, inventory manifest.Inventory, err error) {
	goroot, err := program.Output(exec.CommandContext(ctx, "go", "env", "GOROOT"))
	if err == nil {
		dir, err = filepath.EvalSymlinks(filepath.Join(goroot, pick(b, "src", "src/container")))
	}
	if err == nil {
		inventory, err = manifest.Survey(os.DirFS(dir))
	}
	return dir, inventory, err
}

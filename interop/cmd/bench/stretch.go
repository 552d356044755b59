package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
)

// A keeper protects a file of noise on an image.
type keeper struct {
	name string
	// keep stores the file under dir.
	keep func(dir string) error
	// survived reports whether the file under dir can still be had whole.
	survived func(dir string) (bool, error)
}

// A stretchTest ruins runs of the device under a file.
type stretchTest struct {
	size   int64
	places int
	// lengths are the runs to try, longest first.
	lengths []int64
}

func stretchJob(ctx context.Context, b *bench) ([]table, error) {
	version, err := par2Version(ctx)
	if err != nil {
		return nil, err
	}
	test := pick(b,
		stretchTest{256 * miB, 20, []int64{48 * miB, 32 * miB, 24 * miB, 20 * miB, 16 * miB, 12 * miB, 8 * miB, 4 * miB, 2 * miB, miB}},
		stretchTest{miB, 1, []int64{blockSize}})
	f, err := b.newStoredFile(ctx, "file", test.size)
	if err != nil {
		return nil, err
	}
	t := table{
		title: "A bad stretch of the disk",
		note: fmt.Sprintf("A file of %s is kept on a new ext4 image, by the real command at medium or by %s with as much overhead. "+
			"A run of the device is overwritten, centred on each of %d random places among the kept bytes in turn. The runs tried are "+
			"%s to %s long. Propolis must give back every byte; for par2 it is enough that verify calls the file repairable.",
			formatSize(test.size), version, test.places, formatSize(test.lengths[len(test.lengths)-1]), formatSize(test.lengths[0])),
	}
	t.add("kept by", "size of the image", "overhead", "longest run always survived")
	var percent float64
	add := func(k keeper, imageSize int64) (err error) {
		var longest int64
		if percent, longest, err = test.run(ctx, b.path(fmt.Sprint("disk", len(t.rows))), imageSize, k); err != nil {
			return err
		}
		survived := "none"
		if longest > 0 {
			survived = formatSize(longest)
		}
		t.add(k.name, formatSize(imageSize), fmt.Sprintf("%.1f%%", percent), survived)
		return nil
	}
	// With little room, the store cannot reserve space for its packs.
	const tight, roomy = giB, 16 * giB
	for _, imageSize := range pick(b, []int64{tight, roomy}, []int64{tight}) {
		if err := add(ourKeeper(ctx, f, test.size), imageSize); err != nil {
			return nil, err
		}
	}
	theirs, err := par2Keeper(ctx, b, test.size, percent)
	if err != nil {
		return nil, err
	}
	if err := add(theirs, tight); err != nil {
		return nil, err
	}
	return []table{t}, nil
}

// run returns a keeper's overhead in percent, and the longest run that it survived
// at every place.
func (s stretchTest) run(ctx context.Context, dir string, imageSize int64, k keeper) (percent float64, longest int64, err error) {
	disk, err := newImage(ctx, dir, imageSize)
	defer os.Remove(disk.device)
	if err != nil {
		return 0, 0, err
	}
	kept := filepath.Join(dir, "kept")
	var extents []extent
	if err := disk.mounted(ctx, "rw", func() (err error) {
		if err := k.keep(kept); err != nil {
			return err
		}
		if percent, err = overhead(kept, s.size); err == nil {
			extents, err = disk.extents(ctx)
		}
		return err
	}); err != nil {
		return 0, 0, err
	}

	// A run holds the shorter ones at its place, so those need no trial once it is survived.
	random, lengths := rand.New(rand.NewPCG(1, 1)), s.lengths
	for range s.places {
		for centre := randomPlace(random, extents); len(lengths) > 0; lengths = lengths[1:] {
			run := extent{min(max(0, centre-lengths[0]/2), imageSize-lengths[0]), lengths[0]}
			if survived, err := survives(ctx, disk, run, func() (bool, error) { return k.survived(kept) }); err != nil {
				return 0, 0, err
			} else if survived {
				break
			}
		}
	}
	if len(lengths) == 0 {
		return percent, 0, nil
	}
	return percent, lengths[0], nil
}

// survives asks its question of the disk with a run ruined. A file system that no
// longer mounts has not survived.
func survives(ctx context.Context, disk image, run extent, ask func() (bool, error)) (survived bool, err error) {
	err = disk.withRuined(run, func() error {
		var asked bool
		err := disk.mounted(ctx, "ro,noload", func() (err error) {
			asked = true
			survived, err = ask()
			return err
		})
		if !asked {
			return nil
		}
		return err
	})
	return survived, errors.Join(err, ctx.Err())
}

// randomPlace returns one of the bytes of the extents.
func randomPlace(random *rand.Rand, extents []extent) (place int64) {
	var total int64
	for _, e := range extents {
		if total += e.length; random.Int64N(total) < e.length {
			place = e.start + random.Int64N(e.length)
		}
	}
	return place
}

func ourKeeper(ctx context.Context, f *storedFile, size int64) keeper {
	return keeper{
		name: "Propolis",
		keep: func(dir string) (err error) {
			f.ref, err = f.output(ctx, "put", "--store", dir, f.path)
			return err
		},
		survived: func(dir string) (bool, error) {
			err := verify(io.LimitReader(noise(), size), func(w io.Writer) error {
				cmd := f.Command(ctx, "get", "--store", dir, f.ref)
				cmd.Stdout = w
				return f.run(cmd)
			})
			if exitCode(err) > 0 {
				return false, nil
			}
			return true, err
		},
	}
}

// par2Keeper returns par2 with about the given overhead, in percent.
func par2Keeper(ctx context.Context, b *bench, size int64, percent float64) (keeper, error) {
	// par2's tables do not grow with the blocks, so a file of tiny blocks shows their size.
	const tinySize = 4 * par2Blocks
	probe := par2File(filepath.Join(b.path("probe"), "file"))
	if err := errors.Join(probe.write(tinySize), probe.create(ctx, int(percent/100*par2Blocks))); err != nil {
		return keeper{}, err
	}
	tables, err := diskSize(b.path("probe"))
	const leastSpare = 16 // for a quick run, where the tables outweigh the file
	spare := max(leastSpare, int(math.Round(par2Blocks*(percent/100-float64(tables)/float64(size)))))
	return keeper{
		name: "par2",
		keep: func(dir string) error {
			f := par2File(filepath.Join(dir, "file"))
			return errors.Join(f.write(size), f.create(ctx, spare))
		},
		survived: func(dir string) (bool, error) {
			const repairable = 1
			err := par2File(filepath.Join(dir, "file")).run(ctx, "verify")
			if code := exitCode(err); code > 0 {
				return code == repairable, nil
			}
			return true, err
		},
	}, err
}

// exitCode returns that of a program which failed with err, or 0.
func exitCode(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	return 0
}

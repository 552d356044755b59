package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

func archiveJob(ctx context.Context, b *bench) ([]table, error) {
	again, err := b.putAgain(ctx)
	if err != nil {
		return nil, err
	}
	growth, err := b.tenfoldFiles(ctx)
	return []table{again, growth}, err
}

// folderAt returns the folder at path as something to put and get, in a home of its own.
func (b *bench) folderAt(ctx context.Context, path string) (*storedFile, error) {
	p, err := b.program(ctx, filepath.Base(path)+".home")
	return (&storedFile{path: path}).keptBy(p), err
}

// archive puts a folder, encrypted, beside what is stored already.
func (f *storedFile) archive(ctx context.Context) trial {
	return timed(func() (err error) {
		f.ref, err = f.output(ctx, "put", "--encrypt", "--archive", f.path)
		return err
	})
}

// putAgain measures what a second put of Go's source tree costs.
func (b *bench) putAgain(ctx context.Context) (t table, err error) {
	r, err := b.newRestic(ctx)
	if err != nil {
		return t, err
	}
	original, inventory, err := goSource(ctx, b)
	if err != nil {
		return t, err
	}
	f, err := b.folderAt(ctx, b.path("src"))
	if err != nil {
		return t, err
	}
	if err := os.CopyFS(f.path, os.DirFS(original)); err != nil {
		return t, err
	}
	if _, err := medians(ctx, 1, after(func() error { return r.reset(ctx) }, r.backup(ctx, f.path)), f.archive(ctx)); err != nil {
		return t, err
	}

	const growth = 800
	edited := filepath.Join(f.path, filepath.FromSlash(inventory.Files[len(inventory.Files)/2]))
	rounds := b.rounds(3)
	t = table{title: "A second put of Go's source tree"}
	t.add("the tree is", "restic", "Propolis", "ratio", "restic adds", "Propolis adds", "target")
	for _, c := range []struct {
		name, target string
		change       func() error
	}{
		{"unchanged", "1×, 100 KiB", func() error { return nil }},
		{"edited in one file", "1 MiB", func() error { return appendTo(edited, content(growth)) }},
	} {
		var added [2]int64
		times, err := medians(ctx, rounds,
			after(c.change, growing(r.repository(), &added[0], r.backup(ctx, f.path))), growing(f.Store(), &added[1], f.archive(ctx)))
		if err != nil {
			return t, err
		}
		t.add(c.name, formatTime(times[0]), formatTime(times[1]), formatRatio(times[0], times[1]), formatKiB(added[0]), formatKiB(added[1]), c.target)
	}
	out := b.path("src.out")
	if _, err := verified(f.get(ctx, "-o", out), func() error { return sameFiles(f.path, out) })(); err != nil {
		return t, err
	}
	t.note = fmt.Sprintf("%s and put --archive --encrypt, on %d files and %s. The edit appends %d bytes. Times are the median of %d, "+
		"and the space is the most that any of those added. The last version is restored and compared.",
		r.version, len(inventory.Files), formatSize(inventory.Size), growth, rounds)
	return t, nil
}

func formatKiB(bytes int64) string { return fmt.Sprintf("%.1f KiB", float64(bytes)/kiB) }

func appendTo(path string, data []byte) error {
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(old, data...), 0o644)
}

// growing returns try, and keeps in most the most that a run of it adds to dir.
func growing(dir string, most *int64, try trial) trial {
	return func() (time.Duration, error) {
		before, err := diskSize(dir)
		if err != nil {
			return 0, err
		}
		return verified(try, func() error {
			now, err := diskSize(dir)
			*most = max(*most, now-before)
			return err
		})()
	}
}

// tenfoldFiles measures how time and memory grow with the number of files.
func (b *bench) tenfoldFiles(ctx context.Context) (t table, err error) {
	const fileSize = kiB
	few := pick(b, 1500, 5)
	steps := []string{"put", "put again, unchanged", "get"}
	var (
		times [2][]time.Duration
		peaks [2][]int64
	)
	for i, files := range []int{few, 10 * few} {
		f, err := b.folderAt(ctx, b.path(fmt.Sprint(files)))
		if err != nil {
			return t, err
		}
		if err := writeSmallFiles(f.path, files, fileSize); err != nil {
			return t, err
		}
		out := f.path + ".out"
		for _, try := range []trial{f.archive(ctx), f.archive(ctx), verified(f.get(ctx, "-o", out), func() error { return sameFiles(f.path, out) })} {
			clear(f.peaks)
			elapsed, err := after(func() error { return syncAll(ctx) }, try)()
			if err != nil {
				return t, err
			}
			times[i], peaks[i] = append(times[i], elapsed), append(peaks[i], max(f.peaks["put"], f.peaks["get"]))
		}
	}
	t = table{
		title: "Ten times the files",
		note: fmt.Sprintf("Folders of 100 files of %s each, archived and encrypted; one run, with the peak memory of the command. "+
			"Neither time nor memory should grow more than tenfold.", formatSize(fileSize)),
	}
	t.add("job", fmt.Sprint(few, " files"), fmt.Sprint(10*few, " files"), "time grows", "memory", "then", "memory grows")
	for i, step := range steps {
		t.add(step, formatTime(times[0][i]), formatTime(times[1][i]), formatRatio(times[1][i], times[0][i]),
			formatSize(peaks[0][i]), formatSize(peaks[1][i]), fmt.Sprintf("%.1f×", float64(peaks[1][i])/float64(max(peaks[0][i], 1))))
	}
	return t, nil
}

func writeSmallFiles(dir string, files, size int) error {
	random, data := noise(), make([]byte, size)
	for i := range files {
		path := filepath.Join(dir, fmt.Sprint("folder", i/100), fmt.Sprint("file", i%100))
		if _, err := io.ReadFull(random, data); err != nil {
			return err
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

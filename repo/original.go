package repo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/propolis-store/propolis"
)

// repair is [propolis.Repair]. If from is not empty, it is the path of the original
// file or folder, to mend what parities cannot.
func (j job) repair(ctx context.Context, from string) (Health, error) {
	var fromFolder bool
	if from != "" {
		info, err := os.Stat(from)
		if err != nil {
			return Health{}, err
		}
		fromFolder = info.IsDir()
	}
	return j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		switch {
		case from == "" || p.Node || (fromFolder && p.Path == ""):
			return propolis.Repair(ctx, j.store, p.ref, opts...)
		case fromFolder:
			return j.repairFromFolder(ctx, p, from, opts)
		case p.alone:
			return j.repairFromFile(ctx, p, from, opts)
		}
		return propolis.Report{}, fmt.Errorf("the reference is a directory, so its original is a folder and not %s", from)
	})
}

// repairFromFolder turns to the folder only for a file that needs it, so that the
// others may have changed since.
func (j job) repairFromFolder(ctx context.Context, p part, folder string, opts []propolis.Option) (propolis.Report, error) {
	first, err := propolis.Repair(ctx, j.store, p.ref, opts...)
	if err != nil || first.Status != propolis.Lost || !filepath.IsLocal(p.Path) {
		return first, err
	}
	second, err := j.repairFromFile(ctx, p, filepath.Join(folder, p.Path), opts)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, propolis.ErrNotOriginal) || errors.Is(err, propolis.ErrNotFound) {
		return first, nil
	}
	second.Written += first.Written
	return second, err
}

func (j job) repairFromFile(ctx context.Context, p part, path string, opts []propolis.Option) (propolis.Report, error) {
	f, err := os.Open(path)
	if err != nil {
		return propolis.Report{}, err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd) // unlike Stat, it knows the size of a device
	if err != nil {
		return propolis.Report{}, err
	}
	return propolis.Repair(ctx, j.store, p.ref, append(opts, propolis.WithOriginal(f, size))...)
}

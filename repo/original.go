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
	"github.com/propolis-store/propolis/internal/ospath"
)

// An original is the file or folder that a reference was put from. It mends what
// parities cannot.
type original struct {
	repo    *Repo
	path    string
	folder  bool
	exclude []string
	// keyings has an option for each way that the reference may be encrypted.
	keyings []propolis.Option
}

// openOriginal returns nil if the repair has no original.
func (r *Repo) openOriginal(ctx context.Context, opts RepairOptions, targets []Target) (*original, error) {
	if opts.From == "" {
		return nil, nil //nolint:nilnil // As documented.
	} else if len(targets) != 1 {
		return nil, usagef("--from is the original of one reference, and there are %d", len(targets))
	}
	info, err := os.Stat(opts.From)
	if err != nil {
		return nil, err
	}
	if info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket|fs.ModeCharDevice) != 0 {
		return nil, usagef("%s is a stream, and a repair reads its original in any order: save it as a file first", opts.From)
	}
	o := &original{repo: r, path: opts.From, folder: info.IsDir(), exclude: opts.Exclude}
	if targets[0].Reference.Encrypted() {
		if err := r.recoverKey(ctx); err != nil {
			r.warn("%v", err)
		}
		held, _ := r.ring.Keys() // the pass tells of any that cannot be read
		for _, k := range held {
			o.keyings = append(o.keyings, propolis.WithSecret(k.ContentSecret()))
		}
	}
	if len(o.keyings) == 0 {
		o.keyings = []propolis.Option{propolis.WithEncryption(targets[0].Reference.Encrypted())}
	}
	return o, nil
}

// repair is [propolis.Repair], with the help of the original if there is one.
func (j job) repair(ctx context.Context, from *original) (Health, error) {
	if from == nil {
		return j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
			return propolis.Repair(ctx, j.store, p.ref, opts...)
		})
	}
	h, err := from.repairFiles(ctx, j)
	if j.path == "" && (h.Status == propolis.Lost || errors.Is(err, propolis.ErrNotOriginal) || errors.Is(err, propolis.ErrNotFound)) {
		// Making nodes again takes reading the whole original, so it comes second.
		written, errNodes := from.restoreNodes(ctx, j)
		switch before := h.Written; {
		case errNodes != nil:
			return Health{}, errNodes
		case written > 0 && j.mends:
			h, err = from.repairFiles(ctx, j)
			h.Written += before
		case written > 0: // a dry run, which cannot go on to the files
			from.repo.warn("the original can restore lost parts of the directory, and only a repair without --dry-run reaches the files under those")
			if err != nil {
				h, err = j.repair(ctx, nil)
			}
			h.Written += written
			return h, err
		}
		h.Written += written
	}
	if h.Status == propolis.Lost {
		reason := "the original restores only what has not changed since the put, and the list of an archive's files has their modes and times too"
		if j.ref.Encrypted() {
			reason += "; it restores all of an encrypted file only under the key that it was put with, and not after --fresh-keys or the first release"
		}
		from.repo.warn("%s; otherwise put it again, for a new reference", reason)
	}
	return h, err
}

// repairFiles repairs every part that can be reached, and each file from its original.
func (o *original) repairFiles(ctx context.Context, j job) (Health, error) {
	return j.run(ctx, func(ctx context.Context, p part, opts []propolis.Option) (propolis.Report, error) {
		switch {
		case p.Node || (o.folder && p.Path == ""):
			return propolis.Repair(ctx, j.store, p.ref, opts...)
		case o.folder:
			return o.repairFromFolder(ctx, j, p, opts)
		case p.alone:
			return o.repairFromFile(ctx, j, p, o.path, opts)
		}
		return propolis.Report{}, fmt.Errorf("the reference is a directory, so its original is a folder and not %s", o.path)
	})
}

// repairFromFolder turns to the folder only for a file that needs it, so that the
// others may have changed since.
func (o *original) repairFromFolder(ctx context.Context, j job, p part, opts []propolis.Option) (propolis.Report, error) {
	first, err := propolis.Repair(ctx, j.store, p.ref, opts...)
	name, _ := j.relative(p.Path)
	if err != nil || first.Status != propolis.Lost || !filepath.IsLocal(name) {
		return first, err
	}
	path := ospath.Join(o.path, name)
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			o.repo.warn("the original cannot be used: %v", err)
		}
		return first, nil
	}
	second, err := o.repairFromFile(ctx, j, p, path, opts)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, propolis.ErrNotOriginal) || errors.Is(err, propolis.ErrNotFound) {
		return first, nil
	}
	second.Written += first.Written
	return second, err
}

// repairFromFile tries each of the user's keys until nothing is lost.
func (o *original) repairFromFile(ctx context.Context, j job, p part, path string, opts []propolis.Option) (report propolis.Report, err error) {
	f, err := os.Open(path)
	if err != nil {
		return propolis.Report{}, err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd) // unlike Stat, it knows the size of a device
	if err != nil {
		return propolis.Report{}, err
	}
	var written int64
	for _, keying := range o.keyings {
		report, err = propolis.Repair(ctx, j.store, p.ref, append(opts, keying, propolis.WithOriginal(f, size))...)
		if written += report.Written; report.Status != propolis.Lost && !errors.Is(err, propolis.ErrNotFound) {
			break
		}
	}
	report.Written = written
	return report, err
}

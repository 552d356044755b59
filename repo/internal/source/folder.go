package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/pattern"
)

// A folder is the listing of a tree on the disk. Everything in it is reached from
// root a name at a time, so no path is too long and no link leads outside.
type folder struct {
	path    string // as it was given
	root    *os.Root
	opts    Options
	omitted omissions
	exclude func(path string) bool

	files   []file            // in bytewise order
	others  []manifest.Header // the folders and links of an archive
	size    int64
	skipped []skip
}

// A file is a regular file of a folder, as it was when that was listed.
type file struct {
	path string // from the top, with slashes
	info fs.FileInfo
}

// A skip is something that is left out.
type skip struct {
	manifest.Skipped
	cause error // if it is unreadable
}

func newSkip(path, kind string) skip { return skip{Skipped: manifest.Skipped{Path: path, Kind: kind}} }

func openFolder(ctx context.Context, path string, opts Options, omitted omissions) (_ *folder, err error) {
	f := &folder{path: path, opts: opts, omitted: omitted}
	if f.exclude, err = pattern.Compile(opts.Exclude); err != nil {
		return nil, usageError(err.Error())
	}
	if f.root, err = os.OpenRoot(path); err != nil {
		return nil, err
	}
	names, err := readNames(f.root)
	if err != nil {
		err = &fs.PathError{Op: "list", Path: path, Err: bare(err)}
	} else if err = f.list(ctx, f.root, "", names); err == nil && len(f.files) == 0 && !opts.Archive {
		err = f.errEmpty()
	}
	if err != nil {
		f.root.Close()
		return nil, err
	}
	slices.SortFunc(f.files, func(a, b file) int { return strings.Compare(a.path, b.path) })
	return f, nil
}

func (f *folder) errEmpty() error {
	return fmt.Errorf("%s: %w, unless it is stored with the archive option", f.path, manifest.ErrEmpty)
}

func readNames(dir *os.Root) ([]string, error) {
	d, err := dir.Open(".")
	if err != nil {
		return nil, err
	}
	defer d.Close()
	names, err := d.Readdirnames(0)
	slices.Sort(names)
	return names, err
}

// list adds the named entries of dir, whose paths start with prefix.
func (f *folder) list(ctx context.Context, dir *os.Root, prefix string, names []string) error {
	for _, name := range names {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := f.add(ctx, dir, name, prefix+name); err != nil {
			return err
		}
		if len(f.files)+len(f.others) > manifest.MaxFiles {
			return fmt.Errorf("%s: %w: it has more than %d entries, so store its folders one by one", f.path, manifest.ErrLimit, manifest.MaxFiles)
		}
	}
	return nil
}

func (f *folder) add(ctx context.Context, dir *os.Root, name, path string) error {
	info, err := dir.Lstat(name)
	matched := path
	if err != nil || info.IsDir() {
		matched += "/"
	}
	if f.exclude(matched) {
		return nil
	}
	if err != nil {
		return f.fail(path, err)
	}
	if len(path) > manifest.MaxPathSize || len(path) == manifest.MaxPathSize && info.IsDir() {
		return f.fail(path, fmt.Errorf("%w: a path may have %d bytes", manifest.ErrLimit, manifest.MaxPathSize))
	}
	switch kind, isLink := f.omitted.kind(info), info.Mode()&fs.ModeSymlink != 0; {
	case kind != "":
		f.skipped = append(f.skipped, newSkip(path, kind))
	case info.IsDir():
		return f.addFolder(ctx, dir, name, path, info)
	case info.Mode().IsRegular():
		f.files, f.size = append(f.files, file{path, info}), f.size+info.Size()
	case isLink && f.opts.Archive:
		target, err := dir.Readlink(name)
		if err != nil {
			return f.fail(path, err)
		}
		a := attributes(info)
		a.Target = filepath.ToSlash(target)
		f.others = append(f.others, manifest.Header{Path: path, Attributes: a})
	case isLink:
		f.skipped = append(f.skipped, newSkip(path, kindLink))
	default:
		f.skipped = append(f.skipped, newSkip(path, kindSpecial))
	}
	return nil
}

func (f *folder) addFolder(ctx context.Context, parent *os.Root, name, path string, info fs.FileInfo) error {
	dir, err := parent.OpenRoot(name)
	if err != nil {
		return f.fail(path, err)
	}
	defer dir.Close()
	names, err := readNames(dir)
	switch {
	case err != nil:
		return f.fail(path, err)
	case f.opts.Archive:
		f.others = append(f.others, manifest.Header{Path: path + "/", Attributes: attributes(info)})
	case len(names) == 0:
		f.skipped = append(f.skipped, newSkip(path, kindEmptyFolder))
	}
	return f.list(ctx, dir, path+"/", names)
}

// fail skips an entry that cannot be listed, or returns the error that ends the put.
func (f *folder) fail(path string, cause error) error {
	s, err := f.excuse(path, cause)
	if err == nil {
		f.skipped = append(f.skipped, s)
	}
	return err
}

// excuse returns the skip for an entry that could not be read, or else an error.
func (f *folder) excuse(path string, cause error) (skip, error) {
	cause = bare(cause)
	err := &fs.PathError{Op: "read", Path: ospath.Join(f.path, filepath.FromSlash(path)), Err: cause}
	switch {
	case errors.Is(cause, fs.ErrNotExist) || errors.Is(cause, syscall.ENOTDIR):
		return newSkip(path, kindVanished), nil
	case errors.Is(cause, syscall.EMFILE) || errors.Is(cause, syscall.ENFILE) || errors.Is(cause, syscall.ENOMEM):
		return skip{}, err // no fault of this entry
	case f.opts.SkipUnreadable:
		return skip{manifest.Skipped{Path: path, Kind: kindUnreadable}, cause}, nil
	}
	return skip{}, unreadableError{err}
}

// bare returns the cause of an error, without the name that the system call was given.
func bare(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return cmp.Or(e.Err, err)
	}
	return err
}

type unreadableError struct{ error }

func (e unreadableError) Unwrap() error      { return e.error }
func (unreadableError) Is(target error) bool { return target == ErrUnreadable }

// open opens a file of the folder that is in dir, if it is still a regular file
// that may be stored. Otherwise the error matches [fs.ErrNotExist].
func (f *folder) open(dir *os.Root, name string, listed fs.FileInfo) (*os.File, fs.FileInfo, error) {
	// It may have become a pipe, which would wait for a writer.
	opened, err := dir.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		if now, errNow := dir.Lstat(name); errNow == nil && !now.Mode().IsRegular() {
			err = fs.ErrNotExist
		}
		return nil, nil, err
	}
	info, err := opened.Stat()
	if err == nil && !os.SameFile(info, listed) { // an editor has replaced it, or a link
		listed, err = dir.Lstat(name)
	}
	if err == nil && (!listed.Mode().IsRegular() || !info.Mode().IsRegular() || f.omitted.kind(info) != "") {
		err = fs.ErrNotExist
	}
	if err != nil {
		opened.Close()
		return nil, nil, err
	}
	return opened, info, nil
}

// attributes returns what an archive keeps, but for the target of a link.
func attributes(info fs.FileInfo) *manifest.Attributes {
	const kept = fs.ModeDir | fs.ModeSymlink | fs.ModePerm | fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky
	node := inodeOf(info)
	return &manifest.Attributes{Mode: info.Mode() & kept, ModTime: info.ModTime(), UID: node.uid, GID: node.gid}
}

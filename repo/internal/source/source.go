// Package source reads what is to be put, and encodes it into a store: a file, a
// stream or a folder. What it stores is what was there, or the result says otherwise.
package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/manifest"
)

// Options say what to take of a source, and what to store it as.
type Options struct {
	// Name wraps a file or stream in a directory, under this path.
	Name string
	// Site says how a gateway serves a folder.
	Site manifest.Site
	// Archive keeps modes, times, owners, symbolic links and empty folders. It does
	// nothing for a stream, which has none of them.
	Archive bool
	// Exclude leaves out of a folder what these lines of a gitignore file would.
	Exclude []string
	// SkipUnreadable leaves out and names what cannot be read, instead of failing.
	SkipUnreadable bool
	// Stores are the folders of the stores, and Secrets are files and folders that
	// hold keys. Both are left out, by whatever path they are reached. They need not
	// exist.
	Stores, Secrets []string
}

// ErrUnreadable is matched by the error for a part of a folder that cannot be read.
// [Options.Exclude] and [Options.SkipUnreadable] are the ways round it.
var ErrUnreadable = errors.New("part of the folder cannot be read")

// A usageError says that the options do not fit the source.
type usageError string

func usagef(format string, args ...any) error { return usageError(fmt.Sprintf(format, args...)) }

func (e usageError) Error() string      { return string(e) }
func (usageError) Is(target error) bool { return target == propolis.ErrOption }

// A Source is an open file, stream or folder. It is not safe for concurrent use.
type Source struct {
	opts Options
	name string
	path string // absolute, or empty for a reader
	info fs.FileInfo

	// One of these is set.
	stream io.Reader
	file   *os.File
	folder *folder

	opened  io.Closer // nil for a reader, which is the caller's
	drained bool      // the stream has been read
}

// Open opens the file or folder at path, following a link there. It lists a folder,
// and reads no file yet. A pipe or a device is a stream.
func Open(ctx context.Context, path string, opts Options) (*Source, error) {
	f, err := openUntilDone(ctx, path)
	if err != nil {
		return nil, err
	}
	s := &Source{opts: opts, opened: f}
	if err := s.open(ctx, f, path); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// openUntilDone is [os.Open], but does not outlast ctx in waiting for a pipe's writer.
func openUntilDone(ctx context.Context, path string) (*os.File, error) {
	type result struct {
		file *os.File
		err  error
	}
	opened := make(chan result)
	go func() {
		f, err := os.Open(path)
		select {
		case opened <- result{f, err}:
		case <-ctx.Done():
			f.Close()
		}
	}()
	select {
	case r := <-opened:
		return r.file, r.err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (s *Source) open(ctx context.Context, f *os.File, path string) (err error) {
	if s.path, err = ospath.Abs(path); err != nil {
		return err
	}
	s.name = filepath.Base(s.path)
	omitted, err := s.adopt(f)
	if err != nil || !s.info.IsDir() {
		return err
	}
	if s.folder, err = openFolder(ctx, path, s.opts, omitted); err != nil {
		return err
	}
	s.stream, s.opened = nil, s.folder.root
	return f.Close()
}

// FromReader returns a source for the rest of r, which it does not close. That is a
// stream, unless r is a regular file at its start, as a shell may hand over.
func FromReader(r io.Reader, name string, opts Options) (*Source, error) {
	opts.Archive = false
	s := &Source{opts: opts, name: name, stream: r}
	f, isFile := r.(*os.File)
	if !isFile {
		return s, s.validate(false)
	}
	if _, err := s.adopt(f); err != nil {
		return nil, err
	}
	if s.info.IsDir() {
		return nil, usagef("%s is a folder: give its path instead", name)
	}
	return s, nil
}

// adopt makes f the file or the stream, if it may be stored with the options.
func (s *Source) adopt(f *os.File) (omitted omissions, err error) {
	if s.info, err = f.Stat(); err != nil {
		return nil, err
	}
	if err := s.validate(s.info.IsDir()); err != nil {
		return nil, err
	}
	omitted = findOmissions(s.opts)
	switch omitted.kind(s.info) {
	case kindStore:
		return nil, usagef("%s is the store itself", s.name)
	case kindSecret:
		return nil, usagef("%s holds the keys of encrypted files, so it is stored only with encryption", s.name)
	}
	s.stream = f
	if s.info.Mode().IsRegular() {
		if offset, err := f.Seek(0, io.SeekCurrent); offset == 0 && err == nil {
			s.stream, s.file = nil, f
		}
	}
	return omitted, nil
}

func (s *Source) validate(isFolder bool) error {
	switch o := s.opts; {
	case isFolder && o.Name != "":
		return usagef("only a single file can be wrapped under a name, and %s is a folder", s.name)
	case !isFolder && o.Site != manifest.Site{}:
		return usagef("index and error documents are for a folder, and %s is not one", s.name)
	case strings.Contains(o.Site.IndexDocument, "/"):
		return usagef("the index document is a name that is looked for in each folder, and has no slash")
	case o.Name != "" && (o.Name == "." || o.Name != path.Clean(o.Name) || !filepath.IsLocal(o.Name) || strings.Contains(o.Name, "\x00")):
		return usagef("the name %q is not a relative path", o.Name)
	}
	return nil
}

// Name returns the name that the source is wrapped under, or else its own.
func (s *Source) Name() string {
	if s.opts.Name != "" {
		return s.opts.Name
	}
	return s.name
}

// Size returns the bytes of all files when the source was opened. It is negative
// for a stream, which can be encoded only once.
func (s *Source) Size() int64 {
	switch {
	case s.folder != nil:
		return s.folder.size
	case s.file != nil:
		return s.info.Size()
	}
	return -1
}

// Files returns the number of files that the manifest will name. It is 0 for a file
// or stream that is not wrapped under a name, even if it is archived.
func (s *Source) Files() int {
	switch {
	case s.folder != nil:
		return len(s.folder.files)
	case s.opts.Name != "":
		return 1
	}
	return 0
}

// IsFolder reports whether the source is a folder.
func (s *Source) IsFolder() bool { return s.folder != nil }

func (s *Source) archived() bool { return s.opts.Archive && s.stream == nil }

// Close closes what [Open] opened.
func (s *Source) Close() error {
	if s.opened == nil {
		return nil
	}
	return s.opened.Close()
}

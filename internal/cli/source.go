package cli

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/propolis-store/propolis/manifest"
)

// A source is what is to be put: a file, a stream or a folder.
type source struct {
	name string
	size int64 // negative for a stream, which can be read only once

	file *os.File // unless it is a folder
	info fs.FileInfo

	folder    *folder
	inventory manifest.Inventory
}

// openSource opens a path, or stdin for "-". A folder is read without the
// directories in hide, which are the stores that it is put into.
func openSource(path string, hide ...string) (*source, error) {
	s := &source{name: "stdin", size: -1, file: os.Stdin}
	var err error
	if path != "-" {
		if s.file, err = os.Open(path); err != nil {
			return nil, err
		}
		if absolute, err := filepath.Abs(path); err == nil {
			path = absolute
		}
		s.name = filepath.Base(path)
	}
	switch s.info, err = s.file.Stat(); {
	case err != nil:
	case s.info.IsDir():
		err = s.survey(path, hide)
	case s.info.Mode().IsRegular():
		// A shell may hand over a file that is partly read.
		if offset, _ := s.file.Seek(0, io.SeekCurrent); offset == 0 {
			s.size = s.info.Size()
		}
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *source) survey(path string, hide []string) (err error) {
	s.folder = &folder{root: path}
	for _, dir := range hide {
		if dir == "" {
			continue
		}
		if rel, err := filepath.Rel(path, dir); rel == "." {
			return usagef("%s is the store itself", path)
		} else if err == nil && filepath.IsLocal(rel) {
			s.folder.hidden = append(s.folder.hidden, filepath.ToSlash(rel))
		}
	}
	if s.inventory, err = manifest.Survey(s.folder); err != nil {
		return err
	}
	if s.size = s.inventory.Size; len(s.inventory.Files) == 0 {
		return fmt.Errorf("%s: %w", path, manifest.ErrEmpty)
	}
	return nil
}

func (s *source) close() { s.file.Close() }

// reader returns the content of a file from its start, or the rest of a stream.
// Reading a stream ends with ctx, even if it has nothing to say.
func (s *source) reader(ctx context.Context) (io.Reader, error) {
	if s.size >= 0 {
		_, err := s.file.Seek(0, io.SeekStart)
		return s.file, err
	}
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.CopyBuffer(w, struct{ io.Reader }{s.file}, make([]byte, 512<<10))
		w.CloseWithError(err)
	}()
	return r, nil
}

// changed reports whether a file has been written to since it was opened.
func (s *source) changed() bool {
	now, err := s.file.Stat()
	return err == nil && now.Mode().IsRegular() && (now.Size() != s.info.Size() || !now.ModTime().Equal(s.info.ModTime()))
}

// A folder is a directory on the disk. Unlike [os.DirFS], it takes names that are
// not UTF-8, as a manifest does.
type folder struct {
	root   string
	hidden []string // paths
	meter  *bar     // counts what is read
}

func (f *folder) Open(name string) (fs.File, error) {
	file, err := os.Open(filepath.Join(f.root, filepath.FromSlash(name)))
	if err != nil {
		return nil, err
	}
	return meteredFile{file, f.meter.reader(file)}, nil
}

func (f *folder) ReadDir(name string) ([]fs.DirEntry, error) {
	entries, err := os.ReadDir(filepath.Join(f.root, filepath.FromSlash(name)))
	return slices.DeleteFunc(entries, func(e fs.DirEntry) bool {
		return slices.Contains(f.hidden, filepath.ToSlash(filepath.Join(name, e.Name())))
	}), err
}

type meteredFile struct {
	fs.File
	metered io.Reader
}

func (f meteredFile) Read(p []byte) (int, error) { return f.metered.Read(p) }

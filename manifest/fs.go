package manifest

import (
	"errors"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
)

// Open implements [fs.FS]. A regular file has the methods of a [propolis.Reader]
// too, and the Sys of its [fs.FileInfo] is its [Entry].
func (m *Manifest) Open(name string) (fs.File, error) {
	f, err := m.open(name)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	return f, nil
}

func (m *Manifest) open(name string) (fs.File, error) {
	if !fs.ValidPath(name) {
		return nil, fs.ErrInvalid
	}
	if name == "." {
		return &folder{manifest: m, path: name}, nil
	}
	entry, err := m.Lookup(name)
	if err == nil {
		return m.openFile(entry)
	}
	if err != fs.ErrNotExist { //nolint:errorlint // A store's missing file is another matter.
		return nil, err
	}
	if _, _, err := m.find(name + "/"); err != nil {
		return nil, err
	}
	return &folder{manifest: m, path: name}, nil
}

func (m *Manifest) openFile(entry Entry) (fs.File, error) {
	r, err := propolis.Open(m.ctx, m.store, entry.Reference, m.opts...)
	if err != nil {
		return nil, err
	}
	return &file{r, entry}, nil
}

type file struct {
	*propolis.Reader
	entry Entry
}

func (f *file) Stat() (fs.FileInfo, error) { return info{f.entry, f.Size()}, nil }

type folder struct {
	manifest *Manifest
	path     string
	unread   []fs.DirEntry // nil until listed
}

func (f *folder) Stat() (fs.FileInfo, error) { return folderInfo(f.path), nil }
func (f *folder) Close() error               { return nil }

func (f *folder) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: f.path, Err: errors.New("is a directory")}
}

func (f *folder) ReadDir(n int) (entries []fs.DirEntry, err error) {
	if f.unread == nil {
		if f.unread, err = f.list(); err != nil {
			return nil, &fs.PathError{Op: "readdir", Path: f.path, Err: err}
		}
	}
	if n > 0 && len(f.unread) == 0 {
		return nil, io.EOF
	}
	if n <= 0 || n > len(f.unread) {
		n = len(f.unread)
	}
	entries, f.unread = f.unread[:n:n], f.unread[n:]
	return entries, nil
}

func (f *folder) list() ([]fs.DirEntry, error) {
	prefix := f.path + "/"
	if f.path == "." {
		prefix = ""
	}
	listing, err := f.manifest.list(prefix, true)
	if err != nil {
		return nil, err
	}
	if err := listing.Err(); err != nil {
		return nil, err
	}
	entries := []fs.DirEntry{}
	valid := func(path string) bool { return path != "." && fs.ValidPath(path) }
	for _, entry := range listing.Files {
		if valid(entry.Path) {
			entries = append(entries, fileEntry{f.manifest, entry})
		}
	}
	for _, path := range listing.folders {
		if valid(path) {
			entries = append(entries, fs.FileInfoToDirEntry(folderInfo(path)))
		}
	}
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return slices.CompactFunc(entries, func(a, b fs.DirEntry) bool { return a.Name() == b.Name() }), nil
}

// A fileEntry fetches the file's root only when asked for its size.
type fileEntry struct {
	manifest *Manifest
	entry    Entry
}

func (e fileEntry) Name() string    { return path.Base(e.entry.Path) }
func (fileEntry) IsDir() bool       { return false }
func (fileEntry) Type() fs.FileMode { return 0 }

func (e fileEntry) Info() (fs.FileInfo, error) {
	f, err := e.manifest.openFile(e.entry)
	if err != nil {
		return nil, &fs.PathError{Op: "stat", Path: e.entry.Path, Err: err}
	}
	defer f.Close()
	return f.Stat()
}

// An info describes a file or, with no reference, a folder.
type info struct {
	entry Entry
	size  int64
}

func folderInfo(path string) info { return info{entry: Entry{Header: Header{Path: path}}} }

func (i info) Name() string { return path.Base(i.entry.Path) }
func (i info) Size() int64  { return i.size }
func (i info) IsDir() bool  { return i.entry.Reference.IsZero() }

func (i info) ModTime() time.Time {
	if a := i.entry.Attributes; a != nil {
		return a.ModTime
	}
	return time.Time{}
}

func (i info) Mode() fs.FileMode {
	if i.IsDir() {
		return fs.ModeDir | 0o555
	}
	if a := i.entry.Attributes; a != nil {
		return a.Mode
	}
	return 0o444
}

func (i info) Sys() any {
	if i.IsDir() {
		return nil
	}
	return i.entry
}

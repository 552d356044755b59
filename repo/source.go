package repo

import (
	"context"
	"io"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
)

// A Source is what to put: a file, a folder or a stream.
type Source struct {
	// Path is that of a file or folder. With a Reader it is only the name.
	Path string
	// Reader, if set, is read to its end in place of Path.
	Reader io.Reader
	// WrapAs wraps a file or stream in a directory, under this path.
	WrapAs string
	// Site says how a gateway serves a folder.
	Site manifest.Site
}

// A hiding is the paths that are left out of a folder.
type hiding struct{ stores, secrets []string }

func (src Source) open(ctx context.Context, hidden hiding) (*source.Source, error) {
	opts := source.Options{Name: src.WrapAs, Site: src.Site, Stores: hidden.stores, Secrets: hidden.secrets}
	if src.Reader != nil {
		return source.FromReader(src.Reader, src.Path, opts)
	}
	return source.Open(ctx, src.Path, opts)
}

// dirs returns the folders of the stores that are on a disk.
func (r *Repo) dirs() (dirs []string) {
	for _, l := range r.locations {
		if l.Dir() != "" {
			dirs = append(dirs, l.Dir())
		}
	}
	return dirs
}

// secrets returns the paths that hold keys.
func (h Home) secrets() []string {
	return slices.DeleteFunc([]string{h.Catalogue, h.Keys}, func(path string) bool { return path == "" })
}

func encode(ctx context.Context, st store.Store, s *source.Source, opts []propolis.Option, progress func(Progress)) (source.Result, error) {
	job := source.Job{Options: opts}
	if progress != nil {
		p := Progress{Name: s.Name(), TotalBytes: s.Size()}
		if s.IsFolder() {
			p.TotalFiles = s.Files()
		}
		job.Progress = func(bytes int64, files int) {
			p.Bytes, p.Files = bytes, min(files, p.TotalFiles)
			progress(p)
		}
	}
	return s.Encode(ctx, st, job)
}

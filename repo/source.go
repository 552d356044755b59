package repo

import (
	"context"
	"io"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/location"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
)

// ErrUnreadable says that a part of a folder cannot be read. [Source.Exclude] and
// [Source.SkipUnreadable] are the ways round it.
var ErrUnreadable = source.ErrUnreadable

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
	// Archive keeps modes, modification times, owners, symbolic links and empty
	// folders. With [Home.Cache], a later put does not read the unchanged files. It
	// does nothing for a stream.
	Archive bool
	// Reread reads every file of an archive, changed or not.
	Reread bool
	// Exclude leaves out of a folder what these lines of a gitignore file would.
	Exclude []string
	// SkipUnreadable leaves out and names what cannot be read, instead of failing.
	SkipUnreadable bool
}

// EncodeOptions say how [Repo.Encode] encodes.
type EncodeOptions struct {
	// Write has the options for [propolis.Put].
	Write []propolis.Option
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(Progress)
}

// Encoded is the result of [Repo.Encode].
type Encoded struct {
	Content
	Name string
	// Skipped is what was left out of a folder, other than by a pattern.
	Skipped []manifest.Skipped

	unchanged int
}

// Encode writes to st the chunks that a [Repo.Put] without encryption would store,
// unless the options encrypt them. It adds no entry to the list, and does not touch
// the repo's own stores. With [store.Discard] it computes a reference.
func (r *Repo) Encode(ctx context.Context, st store.Store, src Source, opts EncodeOptions) (Encoded, error) {
	s, err := r.openSource(ctx, src, NoEncryption)
	if err != nil {
		return Encoded{}, err
	}
	defer s.Close()
	return r.encodeSource(ctx, st, s, source.Job{Options: opts.Write}, opts.Progress)
}

// openSource leaves out the stores and, unless it is encrypted, all that holds keys.
func (r *Repo) openSource(ctx context.Context, src Source, e Encryption) (*source.Source, error) {
	opts := source.Options{
		Name: src.WrapAs, Site: src.Site, Archive: src.Archive, Exclude: src.Exclude, SkipUnreadable: src.SkipUnreadable, Stores: r.dirs(),
	}
	if e == NoEncryption {
		opts.Secrets = r.secrets()
	}
	if src.Reader != nil {
		return source.FromReader(src.Reader, src.Path, opts)
	}
	return source.Open(ctx, src.Path, opts)
}

// dirs returns the folders of the stores that are on a disk.
func (r *Repo) dirs() (dirs []string) {
	for _, name := range r.names {
		if l, err := location.Parse(name, r.opts.Base); err == nil && l.Dir() != "" {
			dirs = append(dirs, l.Dir())
		}
	}
	return dirs
}

// secrets returns the paths that hold keys, or open them.
func (r *Repo) secrets() []string {
	h := r.opts.Home
	return slices.DeleteFunc([]string{h.Catalogue, h.Keys, h.Cache, r.opts.Passphrase.File}, func(path string) bool { return path == "" })
}

// encodeSource runs a job, and passes on its progress and its warnings.
func (r *Repo) encodeSource(ctx context.Context, st store.Store, s *source.Source, job source.Job, progress func(Progress)) (Encoded, error) {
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
	result, err := s.Encode(ctx, st, job)
	for _, warning := range result.Warnings {
		r.warn("%s", warning)
	}
	return Encoded{Content{result.Reference, result.Size, result.Files}, result.Name, result.Skipped, result.Reused}, err
}

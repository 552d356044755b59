package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/restore"
)

// ErrFolder says that a file was wanted, and the target is a folder.
var ErrFolder = errors.New("that is a directory")

// GetOptions say what [Repo.Get] and [Repo.Restore] read, and how.
type GetOptions struct {
	// Range, if set, is the part of a file that is wanted. It may run past the end.
	// With no path in the target it is a part of the bytes at the reference, unless
	// those are the archive of a single file.
	Range *propolis.Range
	// Raw gives the bytes at the reference, even if they are a directory's manifest.
	Raw bool
	// Salvage writes what survives, with zeros for what is lost. The call still fails.
	Salvage bool
	// Timeout bounds the wait for any one chunk. The default is 30 seconds.
	Timeout time.Duration
	// Read has further options for [propolis.Open].
	Read []propolis.Option
	// Progress, if set, is told how much is done. Its calls do not overlap.
	Progress func(Progress)
}

func (o GetOptions) options() []propolis.Option {
	return append(Scope{Timeout: o.Timeout}.options(), o.Read...)
}

// Restored is the result of a get or a restore. It is filled in after an error too.
type Restored struct {
	// Written says that the output is in place. If there is also an error, the output is
	// what a salvage could save.
	Written bool
	// Path is that of the file or folder, and is empty for a get.
	Path  string
	Bytes int64
	// Files counts the files of a folder, and is 0 for a file on its own.
	Files int
	Stats propolis.Stats
	// Feed is set if the reference is that of a feed, whose latest update was read.
	Feed *Feed
	// Faults has an error that names each part of a folder that is not whole.
	Faults []error
}

// Get writes a file to w. It verifies every chunk, and rebuilds what is missing or
// corrupt. If bytes are beyond recovery, those before them have been written, and the
// error is a [*propolis.LostError].
//
// The target may be a file, a file in a directory, or a directory that wraps one file.
// For any other directory the error matches [ErrFolder]. A Swarm feed stands for the
// content of its latest update.
func (r *Repo) Get(ctx context.Context, t Target, w io.Writer, opts GetOptions) (Restored, error) {
	g := &get{reading: r.newReading(ctx, t.Reference, opts.options()), GetOptions: opts, target: t, writer: w}
	return g.finish(ctx, g.run(ctx))
}

// Restore writes a file or a folder to the disk, with the modes, times and links of an
// archive. It appears whole and durable, or not at all.
//
// A file replaces the one at path. If path is a folder, the file goes into it under
// its own name. A folder is restored into path, which need not exist. Neither then
// replaces anything: if something else is in the way, the error matches [io/fs.ErrExist].
// Whoever made the directory, nothing lands outside path.
func (r *Repo) Restore(ctx context.Context, t Target, path string, opts GetOptions) (Restored, error) {
	if path == "" {
		return Restored{}, usagef("there is no path to restore to")
	}
	g := &get{reading: r.newReading(ctx, t.Reference, opts.options()), GetOptions: opts, target: t, result: Restored{Path: path}}
	return g.finish(ctx, g.run(ctx))
}

// A get is one call of Get or Restore.
type get struct {
	reading
	GetOptions
	target Target
	writer io.Writer // nil for a restore
	result Restored
}

func (g *get) finish(ctx context.Context, err error) (Restored, error) {
	if s := g.result.Stats; s.Corrupt > 0 || errors.Is(err, propolis.ErrLost) && !errors.Is(err, propolis.ErrNotFound) {
		g.distrustCache()
	}
	g.result.Feed = g.feed
	return g.result, g.blame(ctx, err)
}

func (g *get) run(ctx context.Context) error {
	switch {
	case g.Raw && g.target.Path != "":
		return usagef("raw bytes can be read only from a reference with no path after it")
	case g.Range != nil && (g.Range.Offset < 0 || g.Range.Length < 0):
		return usagef("a range has no negative offset or length")
	case g.target.Path != "":
		return g.fromDirectory(ctx)
	}
	f := storedFile{ref: g.target.Reference}
	var err error
	if f.Reader, err = propolis.Open(ctx, g.from, f.ref, g.opts...); err != nil {
		return err
	}
	defer f.Close()
	// For a range, looking at the start would cost requests. The archive of a single
	// file is one chunk, which has been fetched.
	if g.Raw || g.Range != nil && f.Size() > chunk.PayloadSize {
		return g.file(ctx, f)
	}
	isDirectory, err := manifest.Detect(f.Reader)
	if err != nil {
		return g.undetected(ctx, f, err)
	}
	if isDirectory && g.Range != nil {
		m, err := manifest.Open(ctx, g.from, f.ref, g.opts...)
		if err != nil && !isFile(err) {
			return err
		}
		isDirectory = err == nil && (isLoneFile(m) || m.IsFeed())
	}
	if isDirectory {
		return g.fromDirectory(ctx)
	}
	return g.file(ctx, f)
}

// undetected deals with content whose start cannot be read, and which may be a
// directory. That is never a success, even if a second try would read it.
func (g *get) undetected(ctx context.Context, f storedFile, cause error) error {
	if !g.Salvage {
		return g.allLosses(ctx, f, cause)
	}
	if e, err := g.Lookup(ctx, f.ref); err == nil && e.Files > 0 {
		return fmt.Errorf("the top of the directory cannot be read: %w", cause)
	}
	return cmp.Or(g.file(ctx, f), fmt.Errorf("what was written may be the manifest of a directory, so try again: %w", cause))
}

func (g *get) fromDirectory(ctx context.Context) error {
	m, err := g.openDirectory(ctx, g.target.Reference)
	if err != nil {
		return err
	}
	if m.IsFeed() {
		if g.target.Reference, err = g.follow(ctx, m, g.Timeout); err != nil {
			return err
		}
		return g.run(ctx)
	}
	s, err := selectPath(m, g.target.Path)
	if err != nil {
		return err
	}
	single := s.prefix == "" && len(s.Files) == 1 && len(s.Others) == 0 && s.Err() == nil
	switch {
	case !s.isFolder && len(s.Others) > 0:
		return fmt.Errorf("%s is a symbolic link to %s, and comes back with the folder that holds it", g.target.Path, s.Others[0].Attributes.Target)
	case !s.isFolder, single && isLoneFile(m), single && g.writer != nil && m.Top() == nil && s.Files[0].Path == m.Site().IndexDocument:
		return g.entry(ctx, s.Files[0])
	case s.Err() != nil && (isLoneFile(m) || g.writer != nil):
		return s.Err()
	case g.Range != nil:
		return usagef("%w, and only a file has a range of bytes", ErrFolder)
	case g.writer != nil:
		return usagef("%w of %s", ErrFolder, plural(len(s.Files), "file"))
	}
	job := restore.Job{Store: g.from, Options: g.opts, Listing: s.Listing, Prefix: s.prefix, Salvage: g.Salvage}
	if top := m.Top(); s.prefix == "" && top != nil && top.Mode.IsDir() {
		job.Top = top
	}
	return g.folder(ctx, job)
}

func (g *get) entry(ctx context.Context, e manifest.Entry) (err error) {
	f := storedFile{ref: e.Reference, name: path.Base(e.Path), attributes: e.Attributes}
	if f.Reader, err = propolis.Open(ctx, g.from, f.ref, g.opts...); err != nil {
		return fmt.Errorf("%s: %w", e.Path, err)
	}
	defer f.Close()
	return g.file(ctx, f)
}

func (g *get) folder(ctx context.Context, job restore.Job) error {
	if g.Progress != nil {
		p := Progress{Name: cmp.Or(g.target.Name, g.result.Path), TotalBytes: -1, TotalFiles: len(job.Listing.Files)}
		if g.target.Name != "" && job.Prefix == "" { // only the list knows the size without opening every file
			if e, err := g.Lookup(ctx, g.target.Reference); err == nil {
				p.TotalBytes = e.Size
			}
		}
		job.Progress = func(bytes int64, files int) {
			p.Bytes, p.Files = bytes, files
			g.Progress(p)
		}
	}
	done, err := restore.Folder(ctx, g.result.Path, job)
	g.result = Restored{Written: done.Written, Path: g.result.Path, Bytes: done.Bytes, Files: done.Files, Stats: done.Stats}
	for _, warning := range done.Warnings {
		g.warn("%s", warning)
	}
	incomplete := errors.Is(err, restore.ErrIncomplete)
	if !incomplete && !done.Written {
		return err
	}

	var lost bool
	var missing *MissingStoresError
	for _, f := range done.Faults {
		cause := g.blame(ctx, f.Err)
		if m, ok := errors.AsType[*MissingStoresError](cause); ok {
			if missing = (&MissingStoresError{Stores: m.Stores}); !g.Salvage {
				continue // one error says it all
			}
		}
		lost = lost || errors.Is(cause, propolis.ErrLost)
		g.result.Faults = append(g.result.Faults, fmt.Errorf("%s: %w", f.Part, cause))
	}
	if !incomplete { // a salvage that is in place has its faults, even if the last sync failed
		return err
	}
	err = fmt.Errorf("%s of the directory cannot be restored", plural(len(g.result.Faults), "part"))
	switch {
	case lost:
		return fmt.Errorf("%w: %w", propolis.ErrLost, err)
	case missing != nil:
		return missing
	}
	return err
}

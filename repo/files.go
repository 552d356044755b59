package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/pattern"
)

// A File is a file in a stored directory. In an archive it may also be a folder or a
// symbolic link, which has attributes and no reference.
type File struct {
	manifest.Entry
	// Size is -1 for a file that cannot be opened.
	Size int64
}

// A Listing is a part of a stored directory.
type Listing struct {
	// Files are in bytewise order of their paths.
	Files []File
	Site  manifest.Site
	// Feed is set if the reference is that of a feed, whose latest update was listed.
	Feed *Feed
	// Damage says why some files are missing here, or have no size. It is nil if the
	// listing is whole.
	Damage error
}

// Files lists the file or folder at the target's path, or the whole directory. If
// there is nothing at that path, it is taken for a pattern as in [Repo.Find]. If that
// matches nothing either, the error matches [ErrNoPath].
func (r *Repo) Files(ctx context.Context, t Target) (Listing, error) {
	rd := r.newReading(ctx, t.Reference, nil)
	m, err := rd.openLatest(ctx, t.Reference)
	if err != nil {
		return Listing{}, rd.blame(ctx, err)
	}
	s, absent := selectPath(m, t.Path)
	keep := func(string) bool { return true }
	if errors.Is(absent, ErrNoPath) && pattern.HasWildcard(t.Path) {
		if keep, err = compileSearch(t.Path); err == nil {
			s.Listing, err = m.List("")
		}
	} else {
		err = absent
	}
	if err != nil {
		return Listing{}, rd.blame(ctx, err)
	}
	l, err := rd.describe(ctx, s.Listing, keep)
	if l.Site = m.Site(); err == nil && len(l.Files) == 0 && l.Damage == nil {
		err = absent
	}
	return l, err
}

// A Match is the files of one entry that a pattern matches.
type Match struct {
	Entry Entry
	// Listing has one file with no path if the entry is itself the file that matches.
	Listing
}

// Find looks for files in every version of every entry, oldest first. An entry that
// cannot be searched whole is among the matches, with its Damage.
//
// A pattern has the rules of a line of a gitignore file: "*.pdf" or "taxes" matches at
// any depth, and a folder matches with all that is in it. Unlike in a gitignore file,
// only a slash at the start ties a pattern to the top of an entry.
func (r *Repo) Find(ctx context.Context, pattern string) ([]Match, error) {
	keep, err := compileSearch(pattern)
	if err != nil {
		return nil, err
	}
	entries, err := r.List(ctx, ListOptions{})
	if err != nil {
		return nil, err
	}
	rd := r.newReading(ctx, propolis.Reference{}, nil)
	matches := make([]Match, len(entries))
	const workers = 4 // each may hold the listing of a large folder
	indices := make([]int, len(entries))
	for i := range indices {
		indices[i] = i
	}
	if err := parallel.Each(ctx, workers, indices, func(ctx context.Context, i int) error {
		l, err := rd.search(ctx, entries[i], keep)
		l.Damage = cmp.Or(rd.blame(ctx, err), l.Damage)
		matches[i] = Match{entries[i], l}
		return nil
	}); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(matches, func(m Match) bool { return len(m.Files) == 0 && m.Damage == nil }), nil
}

// FindIn is like [Repo.Find] for one directory, which need not be on the list.
func (r *Repo) FindIn(ctx context.Context, ref propolis.Reference, pattern string) (Listing, error) {
	keep, err := compileSearch(pattern)
	if err != nil {
		return Listing{}, err
	}
	rd := r.newReading(ctx, ref, nil)
	l, err := rd.searchDirectory(ctx, ref, keep)
	return l, rd.blame(ctx, err)
}

func (rd reading) search(ctx context.Context, e Entry, keep func(path string) bool) (Listing, error) {
	var itself Listing
	if e.Name != "" && keep(e.Name) {
		itself.Files = []File{{manifest.Entry{Reference: e.Reference}, e.Size}}
	}
	if e.Files == 0 {
		return itself, nil
	}
	return rd.searchDirectory(ctx, e.Reference, keep)
}

func (rd reading) searchDirectory(ctx context.Context, ref propolis.Reference, keep func(path string) bool) (Listing, error) {
	m, err := rd.openLatest(ctx, ref)
	if err != nil {
		return Listing{}, err
	}
	all, err := m.List("")
	if err != nil {
		return Listing{}, err
	}
	return rd.describe(ctx, all, keep)
}

func compileSearch(text string) (keep func(path string) bool, err error) {
	if keep, err = pattern.Search(text); err != nil {
		return nil, usageError{err}
	}
	return keep, nil
}

// describe returns the entries whose paths keep accepts, with the size of each file.
// It fails only at the end of ctx.
func (rd reading) describe(ctx context.Context, listing manifest.Listing, keep func(path string) bool) (Listing, error) {
	l := Listing{Feed: rd.feed, Damage: listing.Err()}
	for _, e := range listing.Files {
		if keep(e.Path) {
			l.Files = append(l.Files, File{e, -1})
		}
	}
	files := make([]*File, len(l.Files))
	for i := range files {
		files[i] = &l.Files[i]
	}
	const workers = 32
	var mu sync.Mutex
	if err := parallel.Each(ctx, workers, files, func(ctx context.Context, f *File) error {
		opened, err := propolis.Open(ctx, rd.from, f.Reference, rd.opts...)
		if err != nil {
			mu.Lock()
			defer mu.Unlock()
			l.Damage = cmp.Or(l.Damage, fmt.Errorf("%s: %w", f.Path, err))
			return nil
		}
		f.Size = opened.Size()
		return opened.Close()
	}); err != nil {
		return Listing{}, err
	}
	for _, h := range listing.Others {
		if keep(h.Path) {
			l.Files = append(l.Files, File{Entry: manifest.Entry{Header: h}})
		}
	}
	slices.SortFunc(l.Files, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	l.Damage = rd.blame(ctx, l.Damage)
	return l, nil
}

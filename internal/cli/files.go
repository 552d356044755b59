package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// A listedFile is a file of a directory. Its size is -1 if it cannot be opened.
type listedFile struct {
	Path        string             `json:"path"`
	Size        int64              `json:"size"`
	ContentType string             `json:"content_type"`
	Reference   propolis.Reference `json:"reference"`
	listedAttributes
}

// A listedLink is a symbolic link of an archive.
type listedLink struct {
	Path   string `json:"path"`
	Target string `json:"target"`
	listedAttributes
}

// listedAttributes are there only in an archive.
type listedAttributes struct {
	Mode     string    `json:"mode,omitempty"`
	Modified time.Time `json:"modified,omitzero"`
}

// A listedDirectory is a part of a directory, as --json prints it.
type listedDirectory struct {
	Files []listedFile `json:"files"`
	Links []listedLink `json:"links,omitempty"`
}

func newListedDirectory(files []repo.File) listedDirectory {
	d := listedDirectory{Files: []listedFile{}}
	for _, f := range files {
		var kept listedAttributes
		if a := f.Attributes; a != nil {
			kept = listedAttributes{a.Mode.String(), a.ModTime.UTC()}
		}
		if year := kept.Modified.Year(); year < 0 || year > 9999 { // which JSON cannot hold
			kept.Modified = time.Time{}
		}
		if isLink(f) {
			d.Links = append(d.Links, listedLink{f.Path, f.Attributes.Target, kept})
		} else if !f.Reference.IsZero() {
			d.Files = append(d.Files, listedFile{f.Path, f.Size, f.ContentType, f.Reference, kept})
		}
	}
	return d
}

func isLink(f repo.File) bool { return f.Attributes != nil && f.Attributes.Mode&fs.ModeSymlink != 0 }

// describeFile returns the size of a file, and its path with where it leads if it is a
// link. It is not ok for a folder, which gets no line.
func describeFile(f repo.File) (size, path string, ok bool) {
	switch {
	case isLink(f):
		return "link", f.Path + " -> " + f.Attributes.Target, true
	case f.Size < 0:
		return "?", f.Path, true
	}
	return formatSize(f.Size), f.Path, !f.Reference.IsZero()
}

// listFiles lists a directory, or else searches all entries for what text matches.
func (a *app) listFiles(ctx context.Context, text string) error {
	r, err := a.openFor(ctx, []string{text})
	if err != nil {
		return err
	}
	defer r.Close()
	targets, err := resolve(ctx, r, []string{text})
	if errors.Is(err, repo.ErrNoEntry) {
		return a.search(ctx, r, text, err)
	} else if err != nil {
		return err
	}
	l, err := r.Files(ctx, targets[0])
	if err != nil {
		return explainRead(ctx, r, targets[0], err)
	}
	a.tellFeed(l.Feed)
	err = a.result(struct {
		listedDirectory
		IndexDocument string     `json:"index_document,omitempty"`
		ErrorDocument string     `json:"error_document,omitempty"`
		Feed          *repo.Feed `json:"feed,omitempty"`
	}{newListedDirectory(l.Files), l.Site.IndexDocument, l.Site.ErrorDocument, l.Feed}, func(p *printer) {
		printFiles(p, l.Files, len(targets[0].Reference.String()), isTerminal(a.stdout))
	})
	if err == nil && l.Damage != nil {
		return withHint(l.Damage, `"propolis check REF" names all that is affected`)
	}
	return err
}

// printFiles prints a line for each file and link, with references of the given width.
// A terminal gets none that holds a key, and a part of one would open nothing.
func printFiles(p *printer, files []repo.File, width int, terminal bool) {
	hidden := terminal && slices.ContainsFunc(files, func(f repo.File) bool { return f.Reference.Encrypted() })
	for _, f := range files {
		ref := "-"
		if !f.Reference.IsZero() {
			ref = f.Reference.String()
		}
		if size, path, ok := describeFile(f); ok && hidden {
			p.line("%10s  %s", size, path)
		} else if ok {
			p.line("%-*s  %10s  %s", width, ref, size, path)
		}
	}
}

// search prints the files that match a pattern. If there are none, the text may have
// been meant as a name, and notListed is the error for that.
func (a *app) search(ctx context.Context, r *repo.Repo, pattern string, notListed error) error {
	matches, err := r.Find(ctx, pattern)
	switch {
	case err != nil && !errors.Is(err, propolis.ErrOption):
		return notListed // which says why the list cannot be read
	case err != nil:
		return err
	case len(matches) == 0 && strings.ContainsAny(pattern, "*?["):
		return withHint(fmt.Errorf("no stored file matches %q", pattern), "%s", hint(notListed))
	case len(matches) == 0:
		return notListed
	}

	type listedMatch struct {
		Entry repo.Entry `json:"entry"`
		listedDirectory
	}
	var (
		listed []listedMatch
		damage error
	)
	for _, m := range matches {
		if len(m.Files) > 0 {
			listed = append(listed, listedMatch{m.Entry, newListedDirectory(m.Files)})
		}
		if damage = cmp.Or(damage, m.Damage); m.Damage != nil {
			a.warn("%s %s cannot be searched whole: %v", short(m.Entry.Reference), m.Entry.Name, m.Damage)
		}
	}
	err = a.result(struct {
		Matches []listedMatch `json:"matches"`
	}{append([]listedMatch{}, listed...)}, func(p *printer) {
		for _, m := range matches {
			for _, f := range m.Files {
				if size, path, ok := describeFile(f); ok {
					p.line("%s  %10s  %s  (in %s)", m.Entry.Time.Format("2006-01-02 15:04"), size, strings.TrimSuffix(short(m.Entry.Reference)+"/"+path, "/"), m.Entry.Name)
				}
			}
		}
	})
	if err == nil && damage != nil {
		return withHint(fmt.Errorf("the search is incomplete: %w", damage), `"propolis check" names all that is affected`)
	}
	return err
}

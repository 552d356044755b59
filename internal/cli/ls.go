package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

func (a *app) lsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "ls [REF[/path]]",
		Short: "List what you have put, or the files of a directory",
		Long: `List the catalogue of what you have put: reference, time, level, size and name.
With a reference, list the files of that directory: reference, size and path.`,
		Args:              wantArgs(0, 1, "at most one reference"),
		ValidArgsFunction: completeReferences,
		RunE: a.run(func(ctx context.Context, args []string) error {
			if len(args) == 0 {
				return a.listCatalogue()
			}
			return a.listDirectory(ctx, args[0])
		}),
	}
}

func (a *app) listCatalogue() error {
	if err := a.loadConfig(); err != nil {
		return err
	}
	entries, _, err := a.catalogued()
	if err != nil {
		return err
	}
	if len(entries) == 0 {
		a.summary(`the catalogue is empty; "propolis put FILE" adds to it`)
	}
	return a.result(struct {
		Entries []catalogue.Entry `json:"entries"`
	}{entries}, func(p *printer) {
		scattered := slices.ContainsFunc(entries, func(e catalogue.Entry) bool { return !slices.Equal(e.Stores, entries[0].Stores) })
		for _, e := range entries {
			if e.Files > 0 {
				e.Name += "/"
			}
			if scattered {
				e.Name += "  (in " + strings.Join(e.Stores, ", ") + ")"
			}
			p.line("%s  %s  %-8s  %10s  %s", e.Reference, e.Time.Local().Format("2006-01-02 15:04"), e.Level, formatSize(e.Size), e.Name)
		}
	})
}

// A listedFile is a file of a directory. Its size is -1 if it cannot be opened.
type listedFile struct {
	Path        string             `json:"path"`
	Size        int64              `json:"size"`
	ContentType string             `json:"content_type"`
	Reference   propolis.Reference `json:"reference"`
}

func (a *app) listDirectory(ctx context.Context, target string) error {
	ref, inner, err := parseTarget(target)
	if err != nil {
		return err
	}
	stores, err := a.openToRead(ctx, ref)
	if err != nil {
		return err
	}
	defer stores.Close()
	m, err := a.openManifest(ctx, stores, ref)
	if err != nil {
		return err
	}
	entry, err := m.Lookup(inner)
	listing := manifest.Listing{Files: []manifest.Entry{entry}}
	if errors.Is(err, fs.ErrNotExist) {
		listing, err = listFolder(m, inner)
	}
	if err != nil {
		return err
	}

	files, unopened := measure(ctx, stores.Store, listing.Files)
	if err := ctx.Err(); err != nil {
		return err
	}
	err = a.result(struct {
		Files         []listedFile `json:"files"`
		IndexDocument string       `json:"index_document,omitempty"`
		ErrorDocument string       `json:"error_document,omitempty"`
	}{files, m.Site().IndexDocument, m.Site().ErrorDocument}, func(p *printer) {
		for _, f := range files {
			size := "?"
			if f.Size >= 0 {
				size = formatSize(f.Size)
			}
			p.line("%s  %10s  %s", f.Reference, size, f.Path)
		}
	})
	if damage := cmp.Or(listing.Err(), unopened); err == nil && damage != nil {
		return withHint(damage, `"propolis check REF" names all that is affected`)
	}
	return err
}

// measure reads the size of each file, and returns the first failure too.
func measure(ctx context.Context, st store.Getter, entries []manifest.Entry) ([]listedFile, error) {
	files := make([]listedFile, len(entries))
	var workers errgroup.Group
	workers.SetLimit(32)
	for i, e := range entries {
		files[i] = listedFile{e.Path, -1, e.ContentType, e.Reference}
		workers.Go(func() error {
			r, err := propolis.Open(ctx, st, e.Reference)
			if err != nil {
				return fmt.Errorf("%s: %w", e.Path, err)
			}
			files[i].Size = r.Size()
			return r.Close()
		})
	}
	return files, workers.Wait()
}

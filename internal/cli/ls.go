package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

func (a *app) lsCommand() *cobra.Command {
	var forgotten bool
	cmd := &cobra.Command{
		Use:   "ls [NAME|REF[/path]]",
		Short: "List what you have put, or the files of a directory",
		Long: `List what you have put, oldest first: reference, time, level, size and name. On a
terminal the references are cut short and hold no key, and the versions of a name
are numbered. With a name or a reference, list the files of that directory.`,
		Args:              wantArgs(0, 1, "at most one name or reference"),
		ValidArgsFunction: a.completeReferences,
		RunE: a.run(func(ctx context.Context, args []string) error {
			if len(args) == 0 {
				return a.listEntries(ctx, forgotten)
			} else if forgotten {
				return usagef("--forgotten lists entries, and takes no argument")
			}
			return a.listDirectory(ctx, args[0])
		}),
	}
	cmd.Flags().BoolVar(&forgotten, "forgotten", false, "list what was forgotten and can still be brought back")
	return cmd
}

// A listedFile is a file of a directory. Its size is -1 if it cannot be opened.
type listedFile struct {
	Path        string             `json:"path"`
	Size        int64              `json:"size"`
	ContentType string             `json:"content_type"`
	Reference   propolis.Reference `json:"reference"`
}

func (a *app) listDirectory(ctx context.Context, target string) error {
	r, targets, err := a.openTargets(ctx, target)
	if err != nil {
		return err
	}
	defer r.Close()
	inner := targets[0].Path
	m, err := a.openManifest(ctx, r, targets[0].Reference)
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

	files, unopened := measure(ctx, r.Store(), listing.Files)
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

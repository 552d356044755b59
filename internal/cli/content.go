package cli

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/staging"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// A layout is the flags that say what a source is stored as.
type layout struct {
	name string
	site manifest.Site
}

func (l *layout) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&l.name, "name", "", "wrap a single file in a directory, under this `NAME`")
	flags.StringVar(&l.site.IndexDocument, "index-document", "", "the `NAME` of the file that a gateway serves for a folder")
	flags.StringVar(&l.site.ErrorDocument, "error-document", "", "the `PATH` of the file that a gateway serves for a missing one")
}

func (l *layout) validate(s *source) error {
	switch {
	case s.folder != nil && l.name != "":
		return usagef("--name wraps a single file, and %s is a folder", s.name)
	case s.folder == nil && l.site != manifest.Site{}:
		return usagef("--index-document and --error-document are for a folder, and %s is not one", s.name)
	case strings.Contains(l.site.IndexDocument, "/"):
		return usagef("--index-document is a name that is looked for in each folder, and has no slash")
	case l.name != "" && !staging.Local(l.name):
		return usagef("--name %q is not a relative path", l.name)
	}
	return nil
}

// encode puts a source, and counts its bytes on the bar.
func (l *layout) encode(ctx context.Context, st store.Store, s *source, b *bar, opts ...propolis.Option) (propolis.Reference, error) {
	if s.folder != nil {
		s.folder.meter = b
		w := manifest.NewWriter(ctx, st, opts...)
		defer w.Close()
		if err := w.AddFS(s.folder); err != nil {
			return propolis.Reference{}, err
		}
		w.SetSite(l.site)
		return w.Commit()
	}
	r, err := s.reader(ctx)
	if err != nil {
		return propolis.Reference{}, err
	}
	if l.name == "" {
		return propolis.Put(ctx, st, b.reader(r), opts...)
	}

	header, content := manifest.Header{Path: l.name, ContentType: manifest.ContentType(l.name)}, bufio.NewReader(b.reader(r))
	if header.ContentType == "" {
		start, err := content.Peek(512)
		if err != nil && !errors.Is(err, io.EOF) {
			return propolis.Reference{}, err
		}
		header.ContentType = http.DetectContentType(start)
	}
	return manifest.Wrap(ctx, st, header, content, opts...)
}

// A stored is the result of put and of hash.
type stored struct {
	Reference propolis.Reference `json:"reference"`
	Name      string             `json:"name"`
	Size      int64              `json:"size"`
	Level     propolis.Level     `json:"level"`
	Encrypted bool               `json:"encrypted"`
	Files     int                `json:"files,omitempty"`
	Skipped   []manifest.Skipped `json:"skipped,omitempty"`
}

// store encodes a source at a level, with a bar, and warns of what that left out.
func (a *app) store(ctx context.Context, st store.Store, s *source, l *layout, level propolis.Level, opts ...propolis.Option) (stored, error) {
	b := a.byteBar(s.name, s.size)
	ref, err := l.encode(ctx, st, s, b, append(opts, propolis.WithLevel(level))...)
	b.close()
	if err != nil {
		return stored{}, err
	}
	result := stored{ref, s.name, b.bytes.Load(), level, ref.Encrypted(), len(s.inventory.Files), s.inventory.Skipped}
	if l.name != "" {
		result.Name, result.Files = l.name, 1
	}
	if s.changed() {
		a.warn("%s changed while it was read; the reference is of the bytes as they were read", s.name)
	}
	if s.folder != nil {
		a.warnOfOmissions(s, l.site)
	}
	return result, nil
}

func (a *app) warnOfOmissions(s *source, site manifest.Site) {
	for _, skipped := range s.inventory.Skipped {
		a.warn("skipped the %s %s, which the format cannot hold", skipped.Kind, skipped.Path)
	}
	for _, path := range s.folder.hidden {
		a.warn("skipped %s, which is the store", path)
	}
	if n := s.inventory.Executables; n > 0 {
		a.warn("the format holds no modes, so %s will come back as plain files", count(n, "executable"))
	}
	for _, document := range []string{site.IndexDocument, site.ErrorDocument} {
		if _, found := slices.BinarySearch(s.inventory.Files, document); document != "" && !found {
			a.warn("%s has no file %s", s.name, document)
		}
	}
}

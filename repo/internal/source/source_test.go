package source_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// makeTree returns a folder with files at these paths, each holding its own path.
func makeTree(t testing.TB, paths ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, path := range paths {
		full := filepath.Join(dir, path)
		must(t, os.MkdirAll(filepath.Dir(full), 0o777), os.WriteFile(full, []byte(path), 0o644), os.Chmod(full, 0o644))
	}
	return dir
}

func encode(t testing.TB, st store.Store, path string, opts source.Options, job source.Job) source.Result {
	t.Helper()
	s, err := source.Open(t.Context(), path, opts)
	must(t, err)
	defer s.Close()
	result, err := s.Encode(t.Context(), st, job)
	must(t, err)
	return result
}

func TestReferencesAreThoseOfThePublicPackages(t *testing.T) {
	dir := makeTree(t, "a/b.txt", "a.txt", "a-b/c", "index.html", "notes")
	site := manifest.Site{IndexDocument: "index.html"}
	w := manifest.NewWriter(t.Context(), store.Discard)
	must(t, w.AddFS(os.DirFS(dir)))
	w.SetSite(site)
	folder, errFolder := w.Commit()
	file, errFile := propolis.Put(t.Context(), store.Discard, strings.NewReader("notes"))
	header := manifest.Header{Path: "x/y", ContentType: "text/plain; charset=utf-8"}
	wrapped, errWrapped := manifest.Wrap(t.Context(), store.Discard, header, strings.NewReader("notes"))
	must(t, errFolder, errFile, errWrapped)

	for _, c := range []struct {
		path string
		opts source.Options
		want propolis.Reference
	}{
		{dir, source.Options{Site: site}, folder},
		{dir + "/notes", source.Options{}, file},
		{dir + "/notes", source.Options{Name: "x/y"}, wrapped},
	} {
		if got := encode(t, store.Discard, c.path, c.opts, source.Job{}); got.Reference != c.want || len(got.Warnings) > 0 {
			t.Errorf("%s with %+v: got %+v, want %s", c.path, c.opts, got, c.want)
		}
	}
	s, err := source.FromReader(strings.NewReader("notes"), "stdin", source.Options{Name: "x/y", Archive: true})
	must(t, err)
	if got, err := s.Encode(t.Context(), store.Discard, source.Job{}); got.Reference != wrapped || got.Size != 5 || err != nil {
		t.Errorf("a wrapped stream: got %+v, %v", got, err)
	}
	if _, err := s.Encode(t.Context(), store.Discard, source.Job{}); err == nil {
		t.Error("a stream was encoded twice")
	}
}

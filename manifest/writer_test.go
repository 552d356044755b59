package manifest_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

type vector struct {
	Kind          string
	Level         json.Number
	ContentType   string `json:"content_type"`
	IndexDocument string `json:"index_document"`
	Files         []struct {
		Path string
		Size int
	}
	Reference propolis.Reference
}

func (v vector) upload(t *testing.T, st store.Store) (propolis.Reference, error) {
	level, err := propolis.ParseLevel(v.Level.String())
	if err != nil {
		t.Fatal(err)
	}
	if f := v.Files[0]; v.Kind == "file" {
		header := manifest.Header{Path: f.Path, ContentType: v.ContentType}
		return manifest.Wrap(t.Context(), st, header, bytes.NewReader(testgen.Stream(f.Path, f.Size)), propolis.WithLevel(level))
	}
	w := manifest.NewWriter(t.Context(), st, propolis.WithLevel(level))
	for _, f := range v.Files {
		header := manifest.Header{Path: f.Path, ContentType: manifest.ContentType(f.Path)}
		if err := w.Add(header, bytes.NewReader(testgen.Stream(f.Path, f.Size))); err != nil {
			t.Fatal(err)
		}
	}
	w.SetSite(manifest.Site{IndexDocument: v.IndexDocument})
	return w.Commit()
}

func TestVectors(t *testing.T) {
	data, err := os.ReadFile("testdata/manifests.jsonl")
	if err != nil || len(data) == 0 {
		t.Fatal("no vectors:", err)
	}
	for line := range bytes.Lines(data) {
		var v vector
		if err := json.Unmarshal(line, &v); err != nil {
			t.Fatal(err)
		}
		st := teststore.New()
		if ref, err := v.upload(t, st); ref != v.Reference {
			t.Fatalf("%s of %q: got %v (%v), want %v", v.Kind, v.Files[0].Path, ref, err, v.Reference)
		}
		m := open(t, st, v.Reference)
		for _, f := range v.Files {
			if got, err := fs.ReadFile(m, f.Path); !bytes.Equal(got, testgen.Stream(f.Path, f.Size)) {
				t.Errorf("read %s: %d bytes (%v)", f.Path, len(got), err)
			}
		}
	}
}

func TestSurvey(t *testing.T) {
	inv, err := manifest.Survey(fstest.MapFS{
		"a/b":          {Data: []byte("12")},
		"a.txt":        {Data: []byte("345"), Mode: 0o755},
		"hollow/inner": {Mode: fs.ModeDir},
		"link":         {Mode: fs.ModeSymlink, Data: []byte("a")},
		"pipe":         {Mode: fs.ModeNamedPipe},
		"z":            {Mode: fs.ModeDir},
	})
	want := manifest.Inventory{
		Files: []string{"a.txt", "a/b"}, Size: 5, Executables: 1,
		Skipped: []manifest.Skipped{{"hollow/inner", "empty folder"}, {"link", "link"}, {"pipe", "special file"}, {"z", "empty folder"}},
	}
	if err != nil || !reflect.DeepEqual(inv, want) {
		t.Errorf("got %+v (%v)", inv, err)
	}
}

func TestContentType(t *testing.T) {
	for name, want := range map[string]string{
		"a/Index.HTML": "text/html; charset=utf-8", "x.tar.gz": "application/gzip", "notes.md": "", "png": "", "a.png/b": "",
	} {
		if got := manifest.ContentType(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestAFailureGivesNoReference(t *testing.T) {
	broken := errors.New("broken")
	add := func(h manifest.Header) func(*manifest.Writer, *teststore.Store) {
		return func(w *manifest.Writer, _ *teststore.Store) { _ = w.Add(h, strings.NewReader("x")) }
	}
	for name, test := range map[string]struct {
		do   func(*manifest.Writer, *teststore.Store)
		want error
	}{
		"no files":  {func(w *manifest.Writer, _ *teststore.Store) { w.SetSite(manifest.Site{IndexDocument: "x"}) }, manifest.ErrEmpty},
		"no path":   {add(manifest.Header{}), fs.ErrInvalid},
		"long path": {add(manifest.Header{Path: strings.Repeat("x", manifest.MaxPathSize+1)}), manifest.ErrLimit},
		"long type": {add(manifest.Header{Path: "x", ContentType: strings.Repeat("x", 1<<16)}), manifest.ErrLimit},
		"unreadable": {func(w *manifest.Writer, _ *teststore.Store) {
			_ = w.Add(manifest.Header{Path: "good"}, strings.NewReader("x"))
			_ = w.Add(manifest.Header{Path: "bad"}, iotest.ErrReader(broken))
		}, broken},
		"store fails": {func(w *manifest.Writer, st *teststore.Store) {
			st.FailPuts(broken)
			_ = w.Add(manifest.Header{Path: "x"}, strings.NewReader("x"))
		}, broken},
	} {
		st := teststore.New()
		w := manifest.NewWriter(t.Context(), st)
		test.do(w, st)
		if ref, err := w.Commit(); !ref.IsZero() || !errors.Is(err, test.want) {
			t.Errorf("%s: got %v (%v), want %v", name, ref, err, test.want)
		}
	}
}

package interop

import (
	"bytes"
	"io/fs"
	"maps"
	"math/rand/v2"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

var site = manifest.Site{IndexDocument: "index.html", ErrorDocument: "404.html"}

// randomTree returns a site whose names share prefixes, outgrow a fork's 30
// bytes and need escaping.
func randomTree(random *rand.Rand) fstest.MapFS {
	words := []string{"a", "ab", "abc", "read me", "été", "蜂蜜", "мёд", "<b>&'", "50%", "q?#", strings.Repeat("long", 9)}
	// Bee takes types from its host, and hosts agree on these.
	endings := []string{".html", ".css", ".png", ".json", ".no-such-type"}
	word := func() string { return words[random.IntN(len(words))] + words[random.IntN(3)] }

	files := fstest.MapFS{
		site.IndexDocument:           {Data: []byte("<h1>Home</h1>")},
		site.ErrorDocument:           {Data: []byte("<h1>Nothing here</h1>")},
		"docs/" + site.IndexDocument: {Data: []byte("<h1>Docs</h1>")},
		"empty.css":                  {},
	}
	for range 1 + random.IntN(30) {
		name := word() + endings[random.IntN(len(endings))]
		for range random.IntN(4) {
			name = word() + "/" + name
		}
		files[name] = &fstest.MapFile{Data: noise(random.IntN(1 << random.IntN(16)))}
	}
	return files
}

func wePutTree(t *testing.T, st store.Store, files fs.FS, s scheme) propolis.Reference {
	t.Helper()
	w := manifest.NewWriter(t.Context(), st, s.options()...)
	defer w.Close()
	if err := w.AddFS(files); err != nil {
		t.Fatal(err)
	}
	w.SetSite(site)
	ref, err := w.Commit()
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func beePutsTree(t *testing.T, node *beenode.Node, files fs.FS, s scheme) propolis.Reference {
	t.Helper()
	archive, err := beenode.Tar(files)
	if err != nil {
		t.Fatal(err)
	}
	header := s.header()
	maps.Copy(header, http.Header{
		"Content-Type":         {"application/x-tar"},
		"Swarm-Collection":     {"true"},
		"Swarm-Index-Document": {site.IndexDocument},
		"Swarm-Error-Document": {site.ErrorDocument},
	})
	ref, err := node.Upload(t.Context(), "/bzz", header, bytes.NewReader(archive))
	return parseRef(t, ref, err)
}

func bzzRoute(ref propolis.Reference, name string) string {
	return (&url.URL{Path: "/bzz/" + ref.String() + "/" + name}).EscapedPath()
}

func beeServesSite(t *testing.T, node *beenode.Node, ref propolis.Reference, files fstest.MapFS) {
	t.Helper()
	for name, file := range files {
		header := beeServes(t, node, bzzRoute(ref, name), file.Data)
		if got, want := header.Get("Content-Type"), manifest.ContentType(name); got != want {
			t.Errorf("%s is served as %q, not %q", name, got, want)
		}
	}
	for asked, name := range map[string]string{"": site.IndexDocument, "docs/": "docs/" + site.IndexDocument, "missing": site.ErrorDocument} {
		beeServes(t, node, bzzRoute(ref, asked), files[name].Data)
	}
}

func weReadTree(t *testing.T, st store.Getter, ref propolis.Reference, files fstest.MapFS) {
	t.Helper()
	m, err := manifest.Open(t.Context(), st, ref)
	if err != nil {
		t.Fatal(err)
	}
	listing, err := m.List("")
	if err != nil || listing.Err() != nil || m.Site() != site {
		t.Fatalf("site %+v: %v, %v", m.Site(), err, listing.Err())
	}
	var names []string
	for _, entry := range listing.Files {
		names = append(names, entry.Path)
		if entry.Filename != path.Base(entry.Path) || entry.ContentType != manifest.ContentType(entry.Path) {
			t.Errorf("listed as %+v", entry.Header)
		}
	}
	if want := slices.Sorted(maps.Keys(files)); !slices.Equal(names, want) {
		t.Fatalf("listed %q, want %q", names, want)
	}
	for name, file := range files {
		if got, err := fs.ReadFile(m, name); err != nil || !bytes.Equal(got, file.Data) {
			t.Errorf("%s: read %d bytes that are not the %d stored: %v", name, len(got), len(file.Data), err)
		}
	}
}

func TestRandomTreesHaveBeesReferencesAndChunks(t *testing.T) {
	t.Parallel()
	random := newRandom(t)
	for i := range 15 {
		s, files := scheme{level: propolis.Level(i % 5)}, randomTree(random)
		node, ours := beenode.Start(t), memory.New()
		if got, want := wePutTree(t, ours, files, s), beePutsTree(t, node, files, s); got != want {
			t.Fatalf("at %v our reference is %s, and Bee's %s, for %q", s.level, got, want, slices.Sorted(maps.Keys(files)))
		}
		wantSameAddresses(t, ours, node.Chunks.Store)
	}
}

func TestBeeServesASiteThatWePushedEvenWithoutItsRoot(t *testing.T) {
	everyScheme(t, func(t *testing.T, s scheme) {
		node, st := startNode(t)
		files := randomTree(newRandom(t))
		ref := wePutTree(t, st, files, s)
		beeServesSite(t, node, ref, files)
		if s.level != propolis.None {
			node.Chunks.Store.Delete(ref.Address())
			beeServesSite(t, node, ref, files)
		}
	})
}

func TestWeReadAndRepairASiteThatBeeStored(t *testing.T) {
	everyScheme(t, func(t *testing.T, s scheme) {
		random := newRandom(t)
		node, st := startNode(t)
		files := randomTree(random)
		ref := beePutsTree(t, node, files, s)
		weReadTree(t, st, ref, files)
		if s.level == propolis.None {
			return
		}

		stored := contents(t, node.Chunks.Store)
		node.Chunks.Store.Delete(slices.DeleteFunc(node.Chunks.Store.Addresses(), func(addr chunk.Address) bool {
			return random.Float64() >= s.level.AssumedLoss()/2 && addr != ref.Address()
		})...)
		weReadTree(t, st, ref, files)
		scope := repo.Scope{Protection: repo.Protection{Level: &s.level}}
		health, err := repo.New(st, nil, repo.Options{}).Repair(t.Context(), repo.RepairOptions{Scope: scope}, repo.Target{Reference: ref})
		if err != nil || health.Status != propolis.Healthy || !maps.Equal(contents(t, node.Chunks.Store), stored) {
			t.Errorf("a repair did not restore the chunks that Bee stored: %+v, %v", health, err)
		}
	})
}

func TestAWrappedFileHasBeesReferenceAndIsServedUnderItsName(t *testing.T) {
	data, s := noise(3*leaf), scheme{level: propolis.Medium}
	for _, name := range []string{"report.pdf", "", "my résumé.pdf", "a/b.pdf", strings.Repeat("n", 70)} {
		node, st := startNode(t)
		file := manifest.Header{Path: name, ContentType: "application/pdf"}
		ref, err := manifest.Wrap(t.Context(), st, file, bytes.NewReader(data), s.options()...)
		if err != nil {
			t.Fatal(err)
		}
		served := beeServes(t, node, bzzRoute(ref, ""), data)
		_, disposition, _ := mime.ParseMediaType(served.Get("Content-Disposition"))
		if served.Get("Content-Type") != file.ContentType || name != "" && disposition["filename"] != path.Base(name) {
			t.Errorf("%q is served with %v", name, served)
		}

		header := s.header()
		header.Set("Content-Type", file.ContentType)
		want, err := node.Upload(t.Context(), "/bzz?name="+url.QueryEscape(name), header, bytes.NewReader(data))
		if err != nil || ref.String() != want {
			t.Errorf("%q: our reference is %s, and Bee's %s, %v", name, ref, want, err)
		}
	}
}

package manifest_test

import (
	"bytes"
	"errors"
	"flag"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func open(t *testing.T, st store.Getter, ref propolis.Reference) *manifest.Manifest {
	t.Helper()
	m, err := manifest.Open(t.Context(), st, ref)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// putPaths stores a file for each path, with the path as its content.
func putPaths(t *testing.T, st store.Store, paths []string, opts ...propolis.Option) propolis.Reference {
	t.Helper()
	w := manifest.NewWriter(t.Context(), st, opts...)
	for _, path := range paths {
		if err := w.Add(manifest.Header{Path: path}, strings.NewReader(path)); err != nil {
			t.Fatal(err)
		}
	}
	ref, err := w.Commit()
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func paths(l manifest.Listing) (paths []string) {
	for _, f := range l.Files {
		paths = append(paths, f.Path)
	}
	return paths
}

func TestAStoredDirectoryIsAnFS(t *testing.T) {
	source := fstest.MapFS{"large.bin": {Data: testgen.Stream("large", 9000)}, "empty": {}}
	for _, name := range []string{
		"a", "a b/café.txt", "a b/cafè.txt", "a.b", "ab/c/d", "日本語/ファイル名がとても長いファイルです.txt",
		"docs/" + strings.Repeat("long", 20), "docs/" + strings.Repeat("long", 19) + "/x",
	} {
		source[name] = &fstest.MapFile{Data: []byte(name)}
	}
	site := manifest.Site{IndexDocument: "a", ErrorDocument: "ab/c/d"}
	for _, encrypted := range []bool{false, true} {
		st := teststore.New()
		w := manifest.NewWriter(t.Context(), st, propolis.WithEncryption(encrypted))
		if err := w.AddFS(source); err != nil {
			t.Fatal(err)
		}
		w.SetSite(site)
		ref, err := w.Commit()
		if err != nil {
			t.Fatal(err)
		}
		m := open(t, st, ref)
		if err := fstest.TestFS(m, slices.Collect(maps.Keys(source))...); err != nil {
			t.Error(err)
		}
		for name, f := range source {
			if got, err := fs.ReadFile(m, name); !bytes.Equal(got, f.Data) {
				t.Errorf("%s: %d bytes (%v)", name, len(got), err)
			}
		}
		if m.Site() != site || m.IsFeed() || ref.Encrypted() != encrypted {
			t.Errorf("site %+v, reference %v", m.Site(), ref)
		}
	}
}

func TestAnyPathsComeBack(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "b", "/", "é", "\xff", "..", strings.Repeat("x", 29)})
	path := rapid.Map(rapid.SliceOfN(piece, 1, 5), func(s []string) string { return strings.Join(s, "") }).
		Filter(func(s string) bool { return s != "/" })
	rapid.Check(t, func(r *rapid.T) {
		added, st := rapid.SliceOfN(path, 1, 12).Draw(r, "paths"), teststore.New()
		m := open(t, st, putPaths(t, st, added, propolis.WithLevel(propolis.None)))
		probe := path.Draw(r, "probe")
		for _, prefix := range []string{"", probe[:len(probe)/2], probe} {
			want := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(added))), func(p string) bool { return !strings.HasPrefix(p, prefix) })
			listing, err := m.List(prefix)
			if has, _ := m.HasPrefix(prefix); err != nil || !slices.Equal(paths(listing), want) || has != (len(want) > 0) {
				r.Fatalf("under %q: got %q (%v), want %q", prefix, paths(listing), err, want)
			}
		}
		for _, p := range append(added, probe) {
			if entry, err := m.Lookup(p); (err == nil && entry.Path == p) != slices.Contains(added, p) {
				r.Fatalf("Lookup %q: %+v (%v)", p, entry, err)
			}
		}
	})
}

func TestTheFSHidesPathsThatLeaveIt(t *testing.T) {
	st := teststore.New()
	m := open(t, st, putPaths(t, st, []string{"../up", "/root", "a//b", "a/./c", "both", "both/x", "ok"}))
	var seen []string
	err := fs.WalkDir(m, ".", func(path string, _ fs.DirEntry, err error) error {
		seen = append(seen, path)
		return err
	})
	if want := []string{".", "a", "both", "ok"}; err != nil || !slices.Equal(seen, want) {
		t.Errorf("walked %q (%v), want %q", seen, err, want)
	}
}

func TestAnOrdinaryFileIsNoManifest(t *testing.T) {
	st := teststore.New()
	for _, size := range []int{0, 63, 64, 100_000} {
		ref, err := propolis.Put(t.Context(), st, bytes.NewReader(testgen.Stream("x", size)))
		if err != nil {
			t.Fatal(err)
		}
		_, err = manifest.Open(t.Context(), st, ref)
		if asked := len(st.Requests()); !errors.Is(err, manifest.ErrNotManifest) || asked > 2 {
			t.Errorf("%d bytes: %v after %d requests", size, err, asked)
		}
	}
}

func TestEveryNodeIsProtected(t *testing.T) {
	st, names := teststore.New(), []string{"dir/one", "dir/two", "other"}
	ref := putPaths(t, st, names)
	listing, _ := open(t, st, ref).List("")
	for _, n := range listing.Nodes {
		st.Delete(n.Reference.Address())
	}
	if after, err := open(t, st, ref).List(""); err != nil || after.Err() != nil || !slices.Equal(paths(after), names) {
		t.Errorf("listed %q (%v, %v)", paths(after), err, after.Err())
	}
}

func TestListingGoesOnPastALostNode(t *testing.T) {
	st := teststore.New()
	m := open(t, st, putPaths(t, st, []string{"dir/one", "dir/two", "other"}, propolis.WithLevel(propolis.None)))
	under, _ := m.List("dir/")
	st.Delete(under.Nodes[0].Reference.Address())

	listing, err := m.List("")
	if err != nil || !slices.Equal(paths(listing), []string{"other"}) || !errors.Is(listing.Err(), propolis.ErrLost) {
		t.Errorf("listed %q (%v, %v)", paths(listing), err, listing.Err())
	}
	if _, err := m.Open("dir/one"); !errors.Is(err, propolis.ErrLost) || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("Open: %v", err)
	}
}

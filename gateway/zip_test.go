package gateway

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
)

// archive stores files that hold their own paths. A path with " -> " is a link.
func (r *rig) archive(paths ...string) string {
	r.t.Helper()
	w := manifest.NewWriter(r.t.Context(), r.chunks)
	err := w.SetTop(manifest.Attributes{Mode: fs.ModeDir | 0o755, ModTime: zipTime})
	for _, name := range paths {
		a := &manifest.Attributes{Mode: 0o700, ModTime: zipTime}
		if link, target, ok := strings.Cut(name, " -> "); ok {
			a.Mode, a.Target = a.Mode|fs.ModeSymlink, target
			err = errors.Join(err, w.AddEntry(manifest.Entry{Header: manifest.Header{Path: link, Attributes: a}}))
		} else {
			err = errors.Join(err, w.Add(manifest.Header{Path: name, Attributes: a}, strings.NewReader(name)))
		}
	}
	ref, failed := w.Commit()
	if err := errors.Join(err, failed); err != nil {
		r.t.Fatal(err)
	}
	return "GET /propolis/v1/zip/" + ref.String() + "/"
}

var zipTime = time.Date(2020, 1, 2, 3, 4, 6, 0, time.UTC)

func TestAZipKeepsModesTimesAndLinks(t *testing.T) {
	r := newRig(t, Options{})
	request := r.archive("a/link -> run", "a/run", "ab")
	body := r.expect(200, request+"a", nil).body
	archive, err := zip.NewReader(bytes.NewReader(body), int64(len(body)))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, f := range archive.File {
		content, _ := fs.ReadFile(archive, f.Name)
		got = append(got, fmt.Sprint(f.Name, " ", f.Mode(), " ", f.Modified.Equal(zipTime), " ", string(content)))
	}
	if want := []string{"link Lrwx------ true run", "run -rwx------ true a/run"}; !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
	for _, absent := range []string{"b", "ab", "*"} {
		r.expect(404, request+absent, nil)
	}
	r.expect(404, fmt.Sprint("GET /propolis/v1/zip/", r.upload("/bytes", []byte("a file")), "/"), nil)
}

func TestAZipLeadsNowhereElse(t *testing.T) {
	link := manifest.Header{Path: "Link", Attributes: &manifest.Attributes{Mode: fs.ModeSymlink, Target: "/"}}
	for name, safe := range map[string]bool{
		"a..b/c:d": true, "linked/x": true,
		"../x": false, "a/../../x": false, `..\x`: false, "/x": false, `C:\x`: false, "link/x": false, "./Link/a/x": false, "link": false,
	} {
		files := []repo.File{{Entry: manifest.Entry{Header: link}}, {Entry: manifest.Entry{Header: manifest.Header{Path: name}}}}
		if err := refuseUnsafePaths(files); (err == nil) != safe {
			t.Errorf("%q: %v", name, err)
		}
	}
	r := newRig(t, Options{})
	r.expect(422, fmt.Sprint("GET /propolis/v1/zip/", r.upload("/bzz", tarOf(t, `..\x`), asTar...), "/"), nil)
}

func TestAZipWithALossIsNeverWhole(t *testing.T) {
	r, data := newRig(t, Options{}), testgen.Stream("zip", 1_000_000)
	request := fmt.Sprint("GET /propolis/v1/zip/", r.upload("/bzz?name=file", data), "/")
	r.chunks.Delete(leaves(data, 200, 2)...)
	if body := r.expect(200, request, nil).body; !bytes.Contains(body, data) {
		t.Error("a damaged file was not rebuilt")
	}
	r.chunks.Delete(leaves(data, 200, 20)...)
	if resp := r.do(request, nil); resp.err == nil && resp.status == 200 {
		t.Errorf("%d bytes and no error", len(resp.body))
	}
}

// What arrives may be kept, and a proxy may hide that the connection broke.
func TestAZipThatIsCutShortDoesNotOpenAsAZipInsideIt(t *testing.T) {
	var inner bytes.Buffer
	w := zip.NewWriter(&inner)
	file, err := w.Create("inner")
	if err != nil {
		t.Fatal(err)
	}
	_, err = file.Write(testgen.Stream("inner", 20_000))
	r, lost := newRig(t, Options{}), testgen.Stream("lost", 10_000)
	dir := manifest.NewWriter(t.Context(), r.chunks, propolis.WithLevel(propolis.None))
	err = errors.Join(err, w.Close(), dir.Add(manifest.Header{Path: "a.zip"}, &inner), dir.Add(manifest.Header{Path: "b"}, bytes.NewReader(lost)))
	ref, failed := dir.Commit()
	if err := errors.Join(err, failed); err != nil {
		t.Fatal(err)
	}
	r.chunks.Delete(leaves(lost, 0, 1)...)
	resp := r.do(fmt.Sprint("GET /propolis/v1/zip/", ref, "/"), nil)
	if _, err := zip.NewReader(bytes.NewReader(resp.body), int64(len(resp.body))); err == nil || resp.err == nil {
		t.Errorf("%d bytes arrive (%v), and opening them gives %v", len(resp.body), resp.err, err)
	}
}

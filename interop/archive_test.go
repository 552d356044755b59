package interop

import (
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/program"
)

// writeArchivedTree writes the files to the disk, with what only an archive keeps.
func writeArchivedTree(t *testing.T, files fstest.MapFS) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "site")
	if err := errors.Join(
		os.CopyFS(dir, files), os.Mkdir(dir+"/hollow", 0o700), os.Chmod(dir+"/empty.css", 0o600),
		os.Symlink("/etc/passwd", dir+"/link"), os.Symlink("docs", dir+"/doc"),
	); err != nil {
		t.Fatal(err)
	}
	return dir
}

func mustRun(t *testing.T, p program.Program, args ...string) string {
	t.Helper()
	out, err := program.Output(p.Command(t.Context(), args...))
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestBeeServesTheFilesOfAnArchive(t *testing.T) {
	p, err := program.Build(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	files := randomTree(newRandom(t))
	dir := writeArchivedTree(t, files)
	for _, encrypt := range []string{"--encrypt=false", "--encrypt"} {
		node, _ := startNode(t)
		put := func(args ...string) propolis.Reference {
			text := mustRun(t, p, append([]string{"put", "--archive", encrypt, "--store", "bee:" + node.URL, "--batch", node.BuyBatch(24, true)}, args...)...)
			return parseRef(t, text, nil)
		}
		ref := put("--index-document", site.IndexDocument, "--error-document", site.ErrorDocument, dir)
		beeServesSite(t, node, ref, files)
		for _, name := range []string{"link", "doc", "hollow/"} {
			beeServes(t, node, bzzRoute(ref, name), files[site.ErrorDocument].Data)
		}
		if a := send(t, node.URL, bare(http.MethodPost, "/pins/"+ref.String())); a.status != http.StatusCreated {
			t.Errorf("with %s, Bee cannot walk the archive to pin it: %v", encrypt, a)
		}
		beeServes(t, node, bzzRoute(put(dir+"/"+site.IndexDocument), ""), files[site.IndexDocument].Data)
	}
}

// The first release cannot read today's packs, so the archives are in a loose store.
func TestTheFirstReleaseRestoresTheFilesOfAnArchive(t *testing.T) {
	old, err := program.BuildFirstRelease(t.Context(), t.TempDir())
	if errors.Is(err, program.ErrNoHistory) {
		t.Skip(err)
	}
	p, errNew := program.Build(t.Context(), t.TempDir())
	if err := errors.Join(err, errNew); err != nil {
		t.Fatal(err)
	}
	files := randomTree(newRandom(t))
	dir, store := writeArchivedTree(t, files), "--store=loose:"+t.TempDir()
	for _, encrypt := range []string{"--encrypt=false", "--encrypt"} {
		ref, out := mustRun(t, p, "put", "--archive", encrypt, store, dir), t.TempDir()
		mustRun(t, old, "check", store, ref)
		mustRun(t, old, "get", store, ref, "-o", out)
		for name, file := range files {
			if got, err := fs.ReadFile(os.DirFS(out), name); err != nil || string(got) != string(file.Data) {
				t.Errorf("%s came back with other content: %v", name, err)
			}
		}
		lone := mustRun(t, p, "put", "--archive", encrypt, store, dir+"/"+site.IndexDocument)
		if got := mustRun(t, old, "get", store, lone); got != strings.TrimSpace(string(files[site.IndexDocument].Data)) {
			t.Errorf("a lone file came back as %q", got)
		}
	}
}

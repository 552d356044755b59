package browser

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/gateway"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// store picks a file or a folder in an input of the page, and stores it by keyboard.
func (r *rig) store(input, path, level string) {
	r.t.Helper()
	r.await(`!$("#upload").hidden`)
	r.run(chromedp.Click(chromedp.CSS(`input[value=`+level+`]`)), chromedp.SetUploadFiles(chromedp.CSS(input), []string{path}))
	r.await(`document.activeElement === $("#send") && !$("#send").disabled`)
	r.run(chromedp.KeyEvent(kb.Enter))
	name, _ := json.Marshal(filepath.Base(path))
	r.await(`$("#name").textContent === ` + string(name))
	r.awaitStatus("healthy")
}

// harm runs put, and then deletes some and corrupts others of the full chunks that
// it wrote. It returns how many of each.
func (r *rig) harm(oneIn int, put func()) (missing, corrupt int) {
	for _, disk := range r.disks {
		disk.Puts()
	}
	put()
	written := [][]chunk.Address{r.disks[0].Puts(), r.disks[1].Puts(), r.disks[2].Puts()}
	for _, addr := range written[0] {
		switch lot := int(binary.BigEndian.Uint16(addr[8:])) % (3 * oneIn); {
		case lot > 2 || len(r.disks[0].Raw(addr)) != chunk.MaxSize || slices.Contains(written[1], addr) || slices.Contains(written[2], addr):
		case lot == 0:
			r.disks[0].Corrupt(r.t, addr)
			corrupt++
		default:
			r.disks[0].Delete(addr)
			missing++
		}
	}
	return missing, corrupt
}

func TestUploadDamageSeeRepairDownload(t *testing.T) {
	r, dir := newRig(t, gateway.Options{}), t.TempDir()
	r.run(chromedp.Navigate(r.url))
	r.await(`$("#level-paranoid").textContent.includes("3.")`)
	r.shoot("empty", "light")
	r.store("#file", writeFile(t, filepath.Join(dir, "field-notes.pdf"), testgen.Stream("notes", 310_000)), "medium")

	data := testgen.Stream("thesis", 5_000_000)
	missing, corrupt := r.harm(5, func() { r.store("#file", writeFile(t, filepath.Join(dir, "thesis.tar.gz"), data), "insane") })
	if missing == 0 || corrupt == 0 {
		t.Fatalf("only %d missing and %d corrupt", missing, corrupt)
	}
	r.run(chromedp.Click(chromedp.CSS("#verify")))
	r.awaitStatus("damaged")
	r.await(fmt.Sprintf(`$$("#groups i.m").length === %d && $$("#groups i.c").length === %d`, missing, corrupt))
	r.shoot("damaged", "light")
	r.run(chromedp.EmulateViewport(360, 740))
	r.await(`document.documentElement.scrollWidth <= 360`)
	r.shoot("narrow", "dark")

	r.run(chromedp.Focus(chromedp.CSS("#repair")), chromedp.KeyEvent(kb.Enter))
	r.awaitStatus("healthy")
	r.await(`$$("#groups i.m, #groups i.c").length === 0 && $("#verdict").textContent.startsWith("Wrote back")`)

	if got := r.download("#download", "thesis.tar.gz"); !bytes.Equal(got, data) {
		t.Errorf("downloaded %d bytes that are not the file", len(got))
	}
}

func TestAFolderGetsTheLibrarysReferenceAndNamesStayText(t *testing.T) {
	const script = "<script>document.title=1<img src=x onerror=document.title=2>"
	r, dir := newRig(t, gateway.Options{}), filepath.Join(t.TempDir(), script)
	for _, path := range []string{"a.txt", "a/é.txt", "a/" + script, "\uff5e", "😀", strings.Repeat("long", 40)} {
		writeFile(t, filepath.Join(dir, path), []byte(path))
	}
	w := manifest.NewWriter(t.Context(), store.Discard)
	if err := w.AddFS(os.DirFS(dir)); err != nil {
		t.Fatal(err)
	}
	want, _ := w.Commit()

	r.run(chromedp.Navigate(r.url))
	r.store("#folder", dir, "medium")
	r.await(`$("#reference").textContent === "` + want.String() + `"`)
	r.run(chromedp.Click(chromedp.CSS("#files button")))
	r.await(`$("#files a").textContent === "` + script + `" && $("#catalogue a span").textContent === "` + script + `"`)
	r.await(`document.title === "Propolis" && $$("script").length === 1 && $$("img").length === 2`)
	r.shoot("folder", "light")
}

func TestALargeFileIsDrawnAsTiles(t *testing.T) {
	r := newRig(t, gateway.Options{})
	var ref propolis.Reference
	r.harm(1500, func() {
		ref, _ = propolis.Put(t.Context(), r.set, io.LimitReader(rand.NewChaCha8([32]byte{}), 200<<20), propolis.WithLevel(propolis.Insane))
	})
	r.run(chromedp.Navigate(r.url), chromedp.SendKeys(chromedp.CSS("#search"), ref.String()+kb.Enter))
	r.awaitStatus("damaged")
	r.await(`$$("#tiles i").length > 500 && $$("#tiles i.m").length > 0 && $$("#groups .group").length < 10`)
	r.shoot("large", "dark")
	r.run(chromedp.Focus(chromedp.CSS("#tiles")), chromedp.KeyEvent(kb.Home+kb.ArrowRight))
	r.await(`$("#tile-1").ariaSelected === "true"`)
}

func TestTheTokenUnlocksThePage(t *testing.T) {
	r := newRig(t, gateway.Options{Token: "secret"})
	r.run(chromedp.Navigate(r.url), chromedp.SendKeys(chromedp.CSS("#token"), "secre"+kb.Enter))
	r.await(`!$("#alert").hidden && $("#upload").hidden`)
	r.run(chromedp.SendKeys(chromedp.CSS("#token"), "t"+kb.Enter))
	r.store("#file", writeFile(t, filepath.Join(t.TempDir(), "empty"), nil), "strong")
}

func TestOtherPagesCanNeitherWriteNorReadTheCatalogue(t *testing.T) {
	r := newRig(t, gateway.Options{})
	page := `<!doctype html><script type="module">
		const read = (path) => fetch("` + r.url + `" + path).then((r) => r.ok, () => false);
		await fetch("` + r.url + `/bytes", { method: "POST", mode: "no-cors", body: "planted" }).catch(() => {});
		document.title = [await read("/pins"), await read("/propolis/v1/catalogue"), (await fetch("")).ok].join();
	</script>`
	uploaded, err := manifest.Wrap(t.Context(), r.set, manifest.Header{Path: "a.html", ContentType: "text/html"}, strings.NewReader(page))
	if err != nil {
		t.Fatal(err)
	}
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, page) }))
	defer elsewhere.Close()

	for _, url := range []string{elsewhere.URL, fmt.Sprint(r.url, "/bzz/", uploaded, "/")} {
		r.disks[0].Puts()
		r.run(chromedp.Navigate(url))
		r.await(`document.title === "false,false,true"`) // it can still read its own files
		if len(r.disks[0].Puts()) > 0 {
			t.Errorf("%s wrote", url)
		}
	}
}

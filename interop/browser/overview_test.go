package browser

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/propolis-store/propolis/gateway"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/testnode"
	"github.com/propolis-store/propolis/repo"
)

func (r *rig) put(name string, src repo.Source) {
	r.t.Helper()
	_, err := r.repo.Put(r.t.Context(), src, repo.PutOptions{Name: name})
	r.check(err)
}

func (r *rig) putBytes(name string, size int) {
	r.t.Helper()
	r.put(name, repo.Source{Reader: bytes.NewReader(testgen.Stream(name, size))})
}

func (r *rig) awaitAnswer(text string) {
	r.t.Helper()
	r.await(`!$("#overview").hidden && $("#running").hidden && $("#answer").textContent === "` + text + `"`)
}

func TestTheOverviewShowsOneDamagedEntryAmong300(t *testing.T) {
	r := newRig(t, gateway.Options{})
	r.harm(20, func() { r.putBytes("thesis.pdf", 1_000_000) })
	for i := range 299 {
		r.putBytes(fmt.Sprintf("scan-%03d.png", i), 100)
	}
	r.run(chromedp.Navigate(r.url))
	r.awaitAnswer("300 of 300 entries have not been checked yet")
	r.click("#check-all")
	r.awaitAnswer("1 of 300 entries is damaged")

	r.run(chromedp.Navigate(r.url))
	r.await(`$$("#problems li").length === 1 && /^thesis.pdfchecked .* damaged$/.test($("#problems li").textContent)`)
	r.shoot("overview", "light")
	r.click("#problems a")
	r.awaitStatus("damaged")
	r.click("#home")
	r.click("#repair-all")
	r.awaitAnswer("Everything was healthy when last checked")
}

// openDisks opens a set of real stores, as the command does.
func openDisks(t *testing.T, home repo.Home, names []string) *repo.Repo {
	r, err := repo.Open(t.Context(), names, repo.Options{Home: home})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func TestTheOverviewDoesNotRestOnOldChecksOrAnExpiredBatch(t *testing.T) {
	node, home := testnode.Start(t), repo.Home{Checks: filepath.Join(t.TempDir(), "checks.json"), Catalogue: filepath.Join(t.TempDir(), "catalogue")}
	batch := node.BuyBatch(100 * 24 * time.Hour)
	stores, err := repo.Open(t.Context(), []string{node.Name}, repo.Options{Home: home, Batch: batch})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { stores.Close() })
	r := serve(t, stores, gateway.Options{})
	r.putBytes("notes", 100)
	_, err = stores.Check(t.Context(), repo.CheckOptions{})
	r.check(err)
	r.run(chromedp.Navigate(r.url))
	r.awaitAnswer("Everything was healthy when last checked")

	results, err := os.ReadFile(home.Checks)
	r.check(err)
	r.check(os.WriteFile(home.Checks, regexp.MustCompile(`"time":"\d+-\d+-\d+`).ReplaceAll(results, []byte(`"time":"2001-01-01`)), 0o600))
	r.run(chromedp.Navigate(r.url))
	r.awaitAnswer("1 of 1 entry has not been checked in the last 30 days")

	node.Expire(batch)
	r.run(chromedp.Navigate(r.url))
	r.awaitAnswer("The postage batch has expired")
}

func TestTheOverviewShowsDisksAndWhatAnotherProcessFound(t *testing.T) {
	dir := t.TempDir()
	home := repo.Home{Checks: filepath.Join(dir, "checks.json")}
	names := []string{filepath.Join(dir, "attic"), filepath.Join(dir, "cellar"), filepath.Join(dir, "usb")}
	r := serve(t, openDisks(t, home, names), gateway.Options{})
	r.putBytes("wedding.mp4", 3_000_000)
	_, err := openDisks(t, home, names).Check(t.Context(), repo.CheckOptions{})
	r.check(err)

	r.run(chromedp.Navigate(r.url))
	r.awaitAnswer("Everything was healthy when last checked")
	r.await(`$$("#store-states meter").length === 3 && $("#warnings").textContent.includes("share a device")`)
	r.await(`$("#plan-note").textContent.includes("3 stores") && $("#level-insane").textContent.includes("1.70×") && $("#level-insane input").checked`)
	r.click("#measure")
	r.await(`$$("#store-states .note").filter((note) => /MiB in use/.test(note.textContent)).length === 3`)
	r.shoot("disks", "light")

	r.check(os.Rename(names[2], names[2]+".unplugged"))
	r.run(chromedp.Navigate(r.url))
	r.awaitAnswer("usb is missing")
	r.run(chromedp.EmulateViewport(360, 740))
	r.await(`document.documentElement.scrollWidth <= 360 && $("#level-paranoid").textContent.includes("×") && $("#levels").scrollWidth <= $("#levels").clientWidth`)
	r.shoot("missing", "dark")
}

// putPapers stores two versions of a folder.
func (r *rig) putPapers() {
	dir := r.t.TempDir()
	for _, path := range []string{"Taxes/2024/Return [final].pdf", "Taxes/2024/receipts.csv", "letters/<img src=x>.txt"} {
		writeFile(r.t, filepath.Join(dir, path), []byte(path))
	}
	r.put("papers", repo.Source{Path: dir})
	writeFile(r.t, filepath.Join(dir, "Taxes/2025/return.pdf"), []byte("Taxes/2025/return.pdf"))
	r.put("papers", repo.Source{Path: dir})
}

func TestSearchingInsideFoldersAndDownloadingThem(t *testing.T) {
	r := newRig(t, gateway.Options{Token: "secret"})
	r.putPapers()
	r.run(chromedp.Navigate(r.url), chromedp.SendKeys(chromedp.CSS("#token"), "secret"+kb.Enter))
	r.await(`!$("#overview").hidden`)
	for _, search := range [][2]string{{"N [FINAL", "1 file."}, {"nothing", "No file matches."}, {"<img", "1 file."}, {"*.pdf", "2 files."}} {
		r.await(`($("#search").value = "") === ""`)
		r.run(chromedp.SendKeys(chromedp.CSS("#search"), search[0]+kb.Enter))
		r.await(fmt.Sprintf(`$("#results-title").textContent.includes(%q) && $("#results-note").textContent === %q && $$("img").length === 2`, search[0], search[1]))
	}
	r.shoot("search", "light")
	if got := r.download("#found li:last-child > a", "return.pdf"); string(got) != "Taxes/2025/return.pdf" {
		t.Errorf("downloaded %q", got)
	}

	r.click("#found span a")
	r.awaitStatus("healthy")
	expectZip(t, r.download("#download", "papers.zip"), "", "Taxes/2024/Return [final].pdf", "Taxes/2024/receipts.csv", "Taxes/2025/return.pdf", "letters/<img src=x>.txt")
	r.click("#files button")
	expectZip(t, r.download("#crumbs a", "Taxes.zip"), "Taxes/", "2024/Return [final].pdf", "2024/receipts.csv", "2025/return.pdf")
	r.shoot("versions", "light")
	r.run(chromedp.SendKeys(chromedp.CSS("#within"), "receipt"+kb.Enter))
	r.await(`$$("#files a").map((a) => a.textContent).join() === "Taxes/2024/receipts.csv"`)
}

// expectZip wants exactly the files, each of which holds its path with the prefix.
func expectZip(t *testing.T, data []byte, prefix string, paths ...string) {
	t.Helper()
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, f := range archive.File {
		names = append(names, f.Name)
		if content, err := fs.ReadFile(archive, f.Name); string(content) != prefix+f.Name {
			t.Errorf("%s holds %q (%v)", f.Name, content, err)
		}
	}
	if !slices.Equal(names, paths) {
		t.Errorf("the archive has %q, want %q", names, paths)
	}
}

func TestVersionsAndForgetting(t *testing.T) {
	r := newRig(t, gateway.Options{})
	r.putPapers()
	for _, name := range []string{"twin-a", "twin-b"} {
		r.put(name, repo.Source{Reader: strings.NewReader("the same")})
	}
	awaitList := func(want string) {
		t.Helper()
		r.await(`$$("#catalogue a span:first-child").map((name) => name.textContent).join() === "` + want + `"`)
	}
	r.run(chromedp.Navigate(r.url))
	awaitList("twin-b,twin-a,papers")
	r.click("#catalogue li:nth-child(3) a")
	r.await(`$$("#versions li").length === 2 && $("#versions a").ariaCurrent === "true" && /4 files.*just now/.test($("#versions").textContent)`)
	r.click("#versions li:last-child a")
	r.await(`/3 files.*just now/.test($("#versions").textContent)`)

	r.click("#forget")
	r.await(`$("#confirm").open`)
	r.shoot("forget", "light")
	r.run(chromedp.KeyEvent(kb.Enter)) // keeps it
	r.await(`!$("#confirm").open && $("#forgotten").hidden`)
	r.click("#forget")
	r.click("#confirm-forget")
	r.await(`!$("#overview").hidden && /^papers4 files/.test($("#catalogue li:nth-child(3)").textContent)`)
	r.click("#undo")
	r.await(`!$("#detail").hidden && $$("#versions li").length === 2 && $("#detail").ariaBusy === "false"`)

	r.await(`$("#catalogue li:nth-child(2) a").click() || $("#name").textContent === "twin-a"`)
	r.click("#forget")
	r.click("#confirm-forget")
	awaitList("twin-b,papers")
}

func TestAReadOnlyPageOffersNoChanges(t *testing.T) {
	r := newRig(t, gateway.Options{Token: "secret", ReadOnly: true})
	r.putBytes("notes", 10)
	r.run(chromedp.Navigate(r.url), chromedp.SendKeys(chromedp.CSS("#token"), "secret"+kb.Enter))
	r.click("#catalogue a")
	r.awaitStatus("healthy")
	r.await(`$$("#forget, #repair, #repair-all, #upload").every((control) => control.hidden)`)
}

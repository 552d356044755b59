package browser

import (
	"context"
	"flag"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/propolis-store/propolis/gateway"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/spread"
)

var screenshots = flag.String("screenshots", "", "save screenshots in this `directory`")

// A rig is a gateway, open in a browser.
type rig struct {
	t    *testing.T
	tab  context.Context
	url  string
	repo *repo.Repo
	// disks and set are nil unless the stores are in memory.
	disks []*teststore.Store
	set   *spread.Store
}

// newRig serves three stores in memory.
func newRig(t *testing.T, opts gateway.Options) *rig {
	var disks []*teststore.Store
	var members []store.Member
	for _, name := range []string{"/mnt/attic", "/mnt/cellar", "s3://hive/offsite"} {
		disks = append(disks, teststore.New())
		members = append(members, store.Member{Name: name, Store: disks[len(disks)-1]})
	}
	set, err := spread.New(members...)
	if err != nil {
		t.Fatal(err)
	}
	r := serve(t, repo.New(set, nil, repo.Options{}), opts)
	r.disks, r.set = disks, set
	return r
}

func serve(t *testing.T, stores *repo.Repo, opts gateway.Options) *rig {
	g, err := gateway.ForRepo(stores, opts)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(g)
	t.Cleanup(server.Close)
	r := &rig{t: t, repo: stores, url: server.URL}
	r.startBrowser()
	return r
}

func (r *rig) startBrowser() {
	flags := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	limited, stop := context.WithTimeout(context.Background(), 2*time.Minute)
	allocator, release := chromedp.NewExecAllocator(limited, flags...)
	tab, closeTab := chromedp.NewContext(allocator)
	r.tab = tab

	exceptions := chromedp.Events(tab, runtime.ExceptionThrown)
	var listening sync.WaitGroup
	listening.Go(func() {
		for e, err := range exceptions {
			if err != nil {
				return
			}
			r.t.Errorf("the page threw: %v", e.ExceptionDetails)
		}
	})
	r.t.Cleanup(func() {
		closeTab()
		release()
		stop()
		listening.Wait()
	})
	r.run(chromedp.EmulateViewport(1280, 800))
}

func (r *rig) run(actions ...chromedp.Action[chromedp.Void]) {
	r.t.Helper()
	r.check(chromedp.Do(r.tab, actions...))
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// await waits for a JavaScript condition, in which $ selects an element and $$ all.
func (r *rig) await(condition string) {
	r.t.Helper()
	const selectors = "const $ = (s) => document.querySelector(s), $$ = (s) => [...document.querySelectorAll(s)];"
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if holds, _ := chromedp.Run(r.tab, chromedp.Evaluate[bool]("{"+selectors+"!!("+condition+")}")); holds {
			return
		}
	}
	text, _ := chromedp.Run(r.tab, chromedp.Evaluate[string]("document.body.innerText"))
	r.t.Fatalf("never: %s\n%s", condition, text)
}

func (r *rig) awaitStatus(status string) {
	r.t.Helper()
	r.await(`$("#status").textContent === "` + status + `"`)
}

// download clicks a link, and returns the file that the browser saves under name.
func (r *rig) download(selector, name string) []byte {
	r.t.Helper()
	dir := r.t.TempDir()
	_, err := chromedp.CallBrowser(r.tab, browser.SetDownloadBehavior,
		browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	r.check(err)
	r.click(selector)
	for ; r.tab.Err() == nil; time.Sleep(20 * time.Millisecond) {
		// The name may be taken by an empty file before the download ends.
		if data, _ := os.ReadFile(filepath.Join(dir, name)); len(data) > 0 {
			return data
		}
	}
	r.t.Fatalf("%s was never saved", name)
	return nil
}

func (r *rig) click(selector string) {
	r.t.Helper()
	r.run(chromedp.Click(chromedp.CSS(selector)))
}

// shoot saves the whole page in a colour scheme, if screenshots are wanted.
func (r *rig) shoot(name, scheme string) {
	r.t.Helper()
	if *screenshots == "" {
		return
	}
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	_, err := chromedp.Call(r.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	r.check(err)
	png, err := chromedp.Run(r.tab, chromedp.FullScreenshot(100))
	r.check(err)
	writeFile(r.t, filepath.Join(*screenshots, name+".png"), png)
}

func writeFile(t *testing.T, path string, data []byte) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, data, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

//go:build unix

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/repo"
)

// expectTidy fails unless the stores' files take at most 5% more than what is in use,
// besides a little for each file.
func (u *user) expectTidy(stores ...string) {
	u.t.Helper()
	var usage repo.Usage
	if err := json.Unmarshal([]byte(u.run(nil, "usage", "--json")), &usage); err != nil {
		u.t.Fatal(err)
	}
	for i, store := range stores {
		var size int64
		_ = filepath.WalkDir(u.path(store), func(path string, entry fs.DirEntry, _ error) error {
			if info, err := entry.Info(); err == nil && !entry.IsDir() && !strings.Contains(path, "notes") {
				size += max(0, info.Size()-200)
			}
			return nil
		})
		if s := usage.Stores[i]; s.Unclaimed > 0 || size > s.InUse*21/20 {
			u.t.Errorf("%+v takes %d bytes", s, size)
		}
	}
}

func TestLongPrunesThatAreKilledAtRandomLoseNothing(t *testing.T) {
	t.Parallel()
	kills := long.Rounds(6, 60)
	u, random := newUser(t), rand.New(rand.NewPCG(5, 6))
	u.env = append(u.env, "PROPOLIS_STORE=a,b")
	// Each version shares half of its chunks with the one before, so packs are rewritten.
	const half = 32 << 12
	version := func(n int) []byte { return append(content(n, half), content(n+1, half)...) }

	allowed := map[string]time.Duration{"forget": 20 * time.Millisecond, "prune": 100 * time.Millisecond}
	for n, killed := 0, 0; killed < kills; n++ {
		ref := u.run(version(n), "put", "--as", "file", "-")
		for _, args := range [][]string{{"forget", "--keep-last", "1", "file"}, {"prune"}} {
			// The time allowed hovers about what a run needs, so kills fall all through one.
			ctx, cancel := context.WithTimeout(t.Context(), time.Duration((0.2+random.Float64())*float64(allowed[args[0]])))
			o := u.try(ctx, nil, "propolis", args...)
			cancel()
			switch o.code {
			case -1:
				killed, allowed[args[0]] = killed+1, allowed[args[0]]*11/10
			case 0:
				allowed[args[0]] = allowed[args[0]] * 4 / 5
			default:
				t.Fatalf("%s after %d kills: %+v", args[0], killed, o)
			}
		}
		u.expectFile(ref, version(n))
	}
	u.run(nil, "forget", "--keep-last", "1", "file")
	u.run(nil, "prune")
	u.run(nil, "check")
	u.expectTidy("a", "b")
}

func TestLongPutsThatRacePrunesFromAnotherHomeLoseNothing(t *testing.T) {
	t.Parallel()
	pruner, random := newUser(t), rand.New(rand.NewPCG(7, 8))
	putter, data := newUser(t), content(1, 20_000)
	for _, u := range []*user{pruner, putter} {
		u.env = append(u.env, "PROPOLIS_STORE="+pruner.path("store"))
	}
	ref := putter.run(data, "put", "--as", "file", "-")

	pause := time.Millisecond
	for race := range long.Rounds(5, 200) {
		// The put needs exactly the chunks that the prune is about to remove.
		pruner.run(nil, "forget", "file")
		began, delay := time.Now(), time.Duration(random.Int64N(int64(pause)))
		var racers sync.WaitGroup
		racers.Go(func() { pruner.run(nil, "prune"); pause = time.Since(began) })
		racers.Go(func() { time.Sleep(delay * time.Duration(race%2)); putter.run(data, "put", "--as", "file", "-") })
		racers.Wait()
		if pruner.run(nil, "check", "--quiet", ref); t.Failed() {
			t.Fatalf("in race %d", race)
		}
	}
	pruner.run(nil, "prune")
	putter.expectFile(ref, data)
	pruner.expectTidy("store")
}

func TestAGatewayOutlastsPrunesAndUnpinningForgets(t *testing.T) {
	t.Parallel()
	u, data := newUser(t), string(content(1, 50_000))
	u.env = append(u.env, "PROPOLIS_STORE=store")
	url, _ := u.serve()
	request := func(method, path, body, pin string) (answer struct{ Reference string }) {
		req, _ := http.NewRequestWithContext(t.Context(), method, url+path, strings.NewReader(body))
		req.Header.Set("Swarm-Pin", pin)
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		if err := json.NewDecoder(resp.Body).Decode(&answer); err != nil || resp.StatusCode >= http.StatusMultipleChoices {
			t.Fatalf("%s %s: %s (%v)", method, path, resp.Status, err)
		}
		return answer
	}

	ref := request(http.MethodPost, "/bytes", data, "true").Reference
	request(http.MethodDelete, "/pins/"+ref, "", "false")
	u.run(nil, "prune")
	if o := u.try(t.Context(), nil, "propolis", "get", ref); o.code == 0 {
		t.Error("what was unpinned has outlasted a prune")
	}

	request(http.MethodPost, "/bytes", data, "true")
	request(http.MethodDelete, "/pins/"+ref, "", "false")
	request(http.MethodPost, "/bytes", data, "false") // finds every chunk there
	u.run(nil, "prune")
	u.expectFile(ref, []byte(data))
}

func TestAPruneFreesAFullDisk(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"disk/store", "loose:disk/store"} {
		u := newUser(t)
		u.env = append(u.env, "PROPOLIS_STORE="+store)
		if err := os.Mkdir(u.path("folder"), 0o700); err != nil {
			t.Fatal(err)
		}
		for i, name := range []string{"folder/a", "folder/b", "folder/c", "folder/d", "alone"} {
			if err := os.WriteFile(u.path(name), content(i, 1<<20), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		const fill = "cat /dev/zero >> disk/filler 2> /dev/null || true\n"
		const expectRoom = "head -c %d /dev/zero >> disk/filler\n"
		o := u.onSmallDisk(16<<20, nil, `
			propolis put alone; propolis put folder; rm folder/a folder/c; propolis put folder
			`+fill+`
			propolis forget --keep-last 1 folder; propolis prune # every pack is half in use
			`+fmt.Sprintf(expectRoom, 2<<20)+fill+`
			propolis forget alone; propolis prune
			`+fmt.Sprintf(expectRoom, 900<<10)+`
			propolis check; propolis get folder -o back; diff -r folder back`)
		if o.code != 0 {
			t.Errorf("%s: %+v", store, o)
		}
	}
}

// The first release left neither records nor a reserve.
func TestAPruneFreesADiskThatTheFirstReleaseFilled(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.env = append(u.env, "PROPOLIS_CONFIG=disk/propolis/config.toml", "XDG_DATA_HOME="+u.path("data"))
	if err := os.CopyFS(u.path("data/propolis"), os.DirFS("testdata/released/1")); err != nil {
		t.Fatal(err)
	}
	o := u.onSmallDisk(1<<20, nil, `
		mv data/propolis disk; mkdir data/propolis; mv disk/propolis/catalogue.jsonl data/propolis
		cat /dev/zero > disk/filler 2> /dev/null || true
		propolis forget --all numbers; propolis prune
		test "$(propolis ls | wc -l)" = 2; propolis get zeros > zeros; test "$(wc -c < zeros)" = 20000`)
	if o.code != 0 || !regexp.MustCompile(`freed [1-9]`).MatchString(o.stdout) {
		t.Errorf("%+v", o)
	}
}

func TestTheExampleOfFreeingSpace(t *testing.T) {
	t.Parallel()
	if out := newUser(t).shell(blocks(t, "docs/space.md", "sh")); !regexp.MustCompile(`would free [1-9].*\nfreed [1-9]`).MatchString(out) {
		t.Errorf("it prints %s", out)
	}
}

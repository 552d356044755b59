//go:build unix

package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/propolis-store/propolis/internal/testkit/long"
)

// scar overwrites a few bytes of one file of a store, chosen at random.
func (u *user) scar(random *rand.Rand, store string) {
	var files []string
	_ = filepath.WalkDir(u.path(store), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && strings.Contains(path, ".pack") {
			files = append(files, path)
		}
		return nil // others are writing, and files come and go
	})
	if len(files) == 0 {
		u.t.Error("no pack to damage")
		return
	}
	path := files[random.IntN(len(files))]
	info, err := os.Stat(path)
	if err == nil {
		err = os.Chmod(path, 0o600)
	}
	var f *os.File
	if err == nil {
		f, err = os.OpenFile(path, os.O_WRONLY, 0)
	}
	if err == nil {
		defer f.Close()
		_, err = f.WriteAt([]byte("scar"), random.Int64N(info.Size()-4))
	}
	if err != nil {
		u.t.Error(err)
	}
}

func TestLongKilledAtRandomItLosesNothingThatItReported(t *testing.T) {
	t.Parallel()
	kills := long.Rounds(15, 200)
	u, random := newUser(t), rand.New(rand.NewPCG(1, 2))
	u.env = append(u.env, "PROPOLIS_STORE=a,b,c")
	const size = 600_000
	reported := map[int]string{0: u.run(content(0, size), "put", "-")}

	// The time allowed hovers about what a run needs, so kills fall all through one.
	allowed := 50 * time.Millisecond
	for seed, killed := 1, 0; killed < kills; seed++ {
		args := []string{"put", "-"}
		if seed%4 == 0 {
			args = []string{"repair", reported[0]}
			u.scar(random, "a")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration((0.2+random.Float64())*float64(allowed)))
		o := u.try(ctx, content(seed, size), "propolis", args...)
		cancel()
		if args[0] == "put" && o.stdout != "" {
			reported[seed] = o.stdout
		}
		switch o.code {
		case -1:
			killed, allowed = killed+1, allowed*51/50
		case 0:
			allowed = allowed * 9 / 10
		default:
			t.Fatalf("%s after %d kills: %+v", args[0], killed, o)
		}
	}

	t.Logf("%d references were reported between the kills", len(reported))
	for seed, ref := range reported {
		u.expectFile(ref, content(seed, size))
	}
	u.run(content(1, size), "put", "-")
	u.run(nil, "repair")
}

// onSmallDisk runs a script with a file system of the given size mounted on "disk".
func (u *user) onSmallDisk(size int, stdin []byte, script string) outcome {
	// A mount of its own needs no root, where the system allows one at all.
	small := []string{"-rm", "sh", "-ec", fmt.Sprintf(`mkdir -p disk; mount -t tmpfs -o size=%d none disk; eval "$0"`, size)}
	if u.try(u.t.Context(), nil, "sh", append([]string{"-c", `unshare "$@"`, "sh"}, append(small, "true")...)...).code != 0 {
		u.t.Skip("cannot mount a small file system")
	}
	return u.try(u.t.Context(), stdin, "unshare", append(small, script)...)
}

func TestAFullDiskGivesNoReferenceAndHarmsNothing(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"disk/store", "loose:disk/store"} {
		u := newUser(t)
		u.env = append(u.env, "PROPOLIS_STORE="+store)
		o := u.onSmallDisk(4<<20, content(1, 5<<20), `
			cat > large; head -c 300000 large > early; tail -c 300000 large > late
			early=$(propolis put early)
			propolis put large || echo "exit code $?"
			propolis get "$early" | cmp - early
			propolis get "$early" -o disk/copy || test ! -e disk/copy
			mount -o remount,size=20m disk
			propolis get "$(propolis put large)" | cmp - large
			propolis check --quiet`)
		if o.code != 0 || o.stdout != "exit code 1\n" || !strings.Contains(o.stderr, "free some space") {
			t.Errorf("%s: %+v", store, o)
		}
	}
}

func TestLongWritersReadersAndRepairShareAStore(t *testing.T) {
	t.Parallel()
	u, old := newUser(t), content(0, 2<<20)
	u.env = append(u.env, "PROPOLIS_STORE=store")
	ref := u.run(old, "put", "--level", "insane", "-")
	rounds := long.Rounds(2, 8)

	var all sync.WaitGroup
	for writer := range 3 {
		all.Go(func() {
			for round := range rounds {
				data := content(1+2*round+writer%2, 700_000) // two of them put the same
				u.expectFile(u.run(data, "put", "--level", "insane", "-"), data)
			}
		})
	}
	all.Go(func() {
		for range 2 * rounds {
			u.expectFile(ref, old)
		}
	})
	all.Go(func() {
		random := rand.New(rand.NewPCG(3, 4))
		for range rounds {
			u.scar(random, "store")
			u.run(nil, "repair")
		}
	})
	all.Wait()
	u.run(nil, "repair")
	u.run(nil, "check")
}

func TestAnInterruptEndsAPutThatWaitsForInput(t *testing.T) {
	u := newUser(t)
	var stdout, stderr strings.Builder
	cmd := u.command(t.Context(), "propolis", "put", "-")
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	stdin, err := cmd.StdinPipe()
	if err != nil || cmd.Start() != nil {
		t.Fatal("cannot start:", err)
	}
	if _, err := stdin.Write(content(0, 2<<20)); err != nil { // more than a pipe holds, so it is running
		t.Fatal(err)
	}
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 || stdout.Len() > 0 || !strings.Contains(stderr.String(), "same command again") {
		t.Errorf("%v, with %q and %q", err, &stdout, &stderr)
	}
}

func TestServeSharesItsStoreWithTheCommandAndScrubs(t *testing.T) {
	u := newUser(t)
	u.env = append(u.env, "PROPOLIS_STORE=loose:store")
	url, cmd := u.serve("--scrub", "20ms")

	ref := strings.TrimSpace(u.run([]byte("later"), "put", "-"))
	if err := os.Remove(u.path("store/" + ref)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{"/bytes/" + ref: "later", "/pins": ref} {
		resp, err := http.Get(url + path)
		if err != nil {
			t.Fatal(err)
		}
		if body, _ := io.ReadAll(resp.Body); !strings.Contains(string(body), want) {
			t.Errorf("%s: %s", path, body)
		}
		resp.Body.Close()
	}
	for tries := 0; u.try(t.Context(), nil, "propolis", "check").code != 0; tries++ {
		if tries == 1000 {
			t.Fatal("no scrub mended the file")
		}
	}
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil || cmd.Wait() != nil {
		t.Errorf("%v, and then %v", err, cmd.ProcessState)
	}
}

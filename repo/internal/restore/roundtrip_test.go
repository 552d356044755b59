//go:build unix

package restore

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/testuser"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store/memory"
)

// roundTrip archives dir, restores it into out by its reference alone, and compares.
func roundTrip(t *testing.T, dir, out string, owners bool, opts ...propolis.Option) {
	t.Helper()
	st := memory.New()
	s, err := source.Open(t.Context(), dir, source.Options{Archive: true})
	must(t, err)
	defer s.Close()
	put, err := s.Encode(t.Context(), st, source.Job{Options: opts})
	must(t, err)
	m, err := manifest.Open(t.Context(), st, put.Reference)
	must(t, err)
	listing, err := m.List("")
	must(t, err)
	got, err := Folder(t.Context(), out, Job{Store: st, Listing: listing, Top: m.Top()})
	if err != nil || got.Files != put.Files || got.Bytes != put.Size || len(got.Warnings) > 0 {
		t.Fatalf("put %+v, and restored %+v, %v", put, got, err)
	}
	before, after := describe(t, dir, owners), describe(t, out, owners)
	for name, want := range before {
		if after[name] != want {
			t.Errorf("%q was %s, and is %s", name, want, after[name])
		}
	}
	if len(after) != len(before) {
		t.Errorf("%d entries became %d", len(before), len(after))
	}
}

// A grower makes a random tree.
type grower struct {
	*testing.T
	*rand.Rand
}

func (g grower) name() string {
	words := []string{"a", "ab", " ", "-rf", "..a", "*?[", "12:30", `\`, "new\nline", "\x1b[31m", `"<&%2F`, "蜂蜜", strings.Repeat("long", 31)}
	if runtime.GOOS == "linux" {
		words = append(words, "\xff\xfe", "A", "é", "e\u0301")
	}
	return words[g.IntN(len(words))] + words[g.IntN(len(words))]
}

func (g grower) grow(dir string, depth int) {
	for range g.IntN(9) {
		name := path.Join(dir, g.name())
		if _, err := os.Lstat(name); err == nil {
			continue
		}
		switch kind := g.IntN(5); {
		case kind == 0:
			must(g, os.Symlink([]string{"", "/", "../", "a//./"}[g.IntN(4)]+g.name(), name))
			g.stamp(name, 0)
		case kind == 1 && depth < 3:
			must(g, os.Mkdir(name, 0o700))
			g.grow(name, depth+1)
		default:
			f, err := os.Create(name)
			must(g, err, f.Truncate(g.Int64N(1<<g.IntN(18))))
			for range g.IntN(3) {
				_, err := f.WriteAt([]byte(strings.Repeat(g.name(), g.IntN(100))), g.Int64N(1<<g.IntN(18)))
				must(g, err)
			}
			must(g, f.Close())
			g.stamp(name, 0o400)
		}
	}
	g.stamp(dir, 0o500)
}

// stamp gives a random owner and time, and a mode with at least these rights to all but a link.
func (g grower) stamp(name string, rights uint32) {
	if isRoot {
		must(g, os.Lchown(name, g.IntN(3)*1000, g.IntN(3)*1000))
	}
	if rights != 0 {
		must(g, syscall.Chmod(name, rights|g.Uint32N(0o10000)))
	}
	then, err := unix.TimeToTimespec(time.Unix(g.Int64N(1<<32)-1<<31, g.Int64N(1e9)))
	must(g, err, unix.UtimesNanoAt(unix.AT_FDCWD, name, []unix.Timespec{then, then}, unix.AT_SYMLINK_NOFOLLOW))
}

func randomTreesComeBack(t *testing.T, seeds int) {
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			dir, out := tempDir(t), tempDir(t)
			grower{t, rand.New(rand.NewPCG(seed, 0))}.grow(dir, 0)
			roundTrip(t, dir, out+"/plain", true)
			must(t, os.Mkdir(out+"/encrypted", 0o777))
			roundTrip(t, dir, out+"/encrypted", true, propolis.WithEncryption(true))
		})
	}
}

func TestLongARandomTreeComesBackIdentical(t *testing.T) { randomTreesComeBack(t, long.Rounds(8, 200)) }

func TestARandomTreeComesBackForAnOrdinaryUser(t *testing.T) {
	if testuser.Ordinary(t) {
		randomTreesComeBack(t, 8)
	}
}

func TestLongRealTreesComeBackIdentical(t *testing.T) {
	long.Only(t)
	for _, c := range []struct{ command, inner string }{{"go env GOROOT", "src"}, {"npm root --global", ""}} {
		words := strings.Fields(c.command)
		out, err := exec.CommandContext(t.Context(), words[0], words[1:]...).Output()
		must(t, err)
		dir := filepath.Join(strings.TrimSpace(string(out)), c.inner)
		if _, err := os.Stat(dir); err != nil { // Debian keeps npm's own modules elsewhere
			dir = "/usr/share/nodejs"
		}
		roundTrip(t, dir, tempDir(t)+"/out", isRoot, propolis.WithEncryption(true))
	}
}

func TestATreeDeeperThanAPathMayBeLongComesBack(t *testing.T) {
	dir := tempDir(t)
	root, err := os.OpenRoot(dir)
	must(t, err)
	defer root.Close()
	deep := strings.Repeat(strings.Repeat("d", 254)+"/", 16)
	must(t, root.MkdirAll(deep, 0o755), root.WriteFile(deep+"sixteen more byt", []byte("text"), 0o644))
	roundTrip(t, dir, t.TempDir()+"/out", true)
}

func TestHolesComeBackAsHoles(t *testing.T) {
	dir, out := t.TempDir(), t.TempDir()+"/out"
	f, err := os.Create(dir + "/image")
	must(t, err, f.Truncate(4<<20))
	_, err = f.WriteAt([]byte("x"), 1<<20+5)
	must(t, err, f.Close())
	roundTrip(t, dir, out, true)
	blocks := func(dir string) int64 {
		info, err := fs.Stat(os.DirFS(dir), "image")
		must(t, err)
		return info.Sys().(*syscall.Stat_t).Blocks
	}
	if before, after := blocks(dir), blocks(out); after > before+64 {
		t.Errorf("%d blocks became %d", before, after)
	}
}

//go:build unix

package source_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testuser"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo/internal/source"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// stored returns the paths of the files at ref, joined by blanks.
func stored(t *testing.T, st store.Store, ref propolis.Reference) string {
	t.Helper()
	m, err := manifest.Open(t.Context(), st, ref)
	must(t, err)
	listing, err := m.List("")
	must(t, err, listing.Err())
	var paths []string
	for _, f := range listing.Files {
		paths = append(paths, f.Path)
	}
	return strings.Join(paths, " ")
}

func wantWarning(t *testing.T, r source.Result, text string) {
	t.Helper()
	if !slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, text) }) {
		t.Errorf("no warning says %q: %q", text, r.Warnings)
	}
}

func TestDotDotIsTheKernels(t *testing.T) {
	top := makeTree(t, "disk/photos/wanted", "disk/project/x", "home/photos/other")
	must(t, os.Symlink("../disk/project", top+"/home/project"))
	t.Chdir(top + "/home/project")
	st := memory.New()
	if got := stored(t, st, encode(t, st, "../photos", source.Options{}, source.Job{}).Reference); got != "wanted" {
		t.Errorf("stored %s", got)
	}
	if got := encode(t, st, "..", source.Options{}, source.Job{}).Name; got != "disk" {
		t.Errorf("the folder above is called %s", got)
	}
}

func TestExcludeHasTheRulesOfGitignore(t *testing.T) {
	dir := makeTree(t, "a.log", "build/x", "keep.log", "src/b.log", "src/build", "src/deep/top", "top", "\xff.tmp")
	for patterns, want := range map[string]string{
		"*.log !keep.log ?.tmp": "build/x keep.log src/build src/deep/top top",
		"build/ /top *.*":       "src/build src/deep/top",
		"src/**/top *.* build":  "top",
		"src !src/build *.*":    "build/x top",
	} {
		st := memory.New()
		r := encode(t, st, dir, source.Options{Exclude: strings.Fields(patterns)}, source.Job{})
		if got := stored(t, st, r.Reference); got != want || len(r.Skipped) > 0 {
			t.Errorf("%s: stored %q and skipped %v, want %q", patterns, got, r.Skipped, want)
		}
	}
}

func TestWrongUsageIsKnownAsSuch(t *testing.T) {
	dir := makeTree(t, "file")
	for _, c := range []struct {
		path string
		opts source.Options
	}{
		{dir, source.Options{Name: "x"}},
		{dir, source.Options{Site: manifest.Site{IndexDocument: "a/b"}}},
		{dir, source.Options{Exclude: []string{"./file"}}},
		{dir, source.Options{Exclude: []string{"#*#"}}},
		{dir, source.Options{Exclude: []string{"[[:nonsense:]]"}}},
		{dir, source.Options{Stores: []string{dir + "/."}}},
		{dir + "/file", source.Options{Secrets: []string{dir}}},
		{dir + "/file", source.Options{Name: "../x"}},
		{dir + "/file", source.Options{Site: manifest.Site{ErrorDocument: "x"}}},
	} {
		if _, err := source.Open(t.Context(), c.path, c.opts); !errors.Is(err, propolis.ErrOption) {
			t.Errorf("%+v: %v", c.opts, err)
		}
	}
}

func TestStoresAndSecretsAreKnownByIdentity(t *testing.T) {
	dir, elsewhere := makeTree(t, "data/catalogue", "data/keys/key", "disk/store/pack", "mine"), t.TempDir()
	must(t, os.Symlink(dir, elsewhere+"/alias"), os.Link(dir+"/data/keys/key", dir+"/twin"))
	alias, st := elsewhere+"/alias/", memory.New()
	r := encode(t, st, dir, source.Options{
		Stores: []string{alias + "disk/store", "missing"}, Secrets: []string{alias + "data/catalogue", alias + "data/keys"},
	}, source.Job{})
	if got := stored(t, st, r.Reference); got != "mine" || fmt.Sprint(r.Skipped) != "[{data/catalogue secret} {data/keys secret} {disk/store store} {twin secret}]" {
		t.Errorf("stored %q and skipped %v", got, r.Skipped)
	}
}

func TestWhatIsNotKeptIsSaid(t *testing.T) {
	dir := makeTree(t, "run", "secret")
	must(t, os.Chmod(dir+"/run", 0o755), os.Chmod(dir+"/secret", 0o600), os.Mkdir(dir+"/empty", 0o777),
		os.Symlink("run", dir+"/link"), syscall.Mkfifo(dir+"/pipe", 0o600), os.Link(dir+"/run", dir+"/twin"))
	plain := encode(t, store.Discard, dir, source.Options{}, source.Job{})
	for _, text := range []string{"2 executables", "1 private file", "empty folder empty", "link link", "special file pipe"} {
		wantWarning(t, plain, text)
	}
	wantWarning(t, encode(t, store.Discard, dir+"/secret", source.Options{}, source.Job{}), "1 private file")

	archive := encode(t, store.Discard, dir, source.Options{Archive: true}, source.Job{})
	wantWarning(t, archive, "1 hard link")
	if fmt.Sprint(archive.Skipped) != "[{pipe special file}]" || len(archive.Warnings) != 2 {
		t.Errorf("an archive: %+v", archive)
	}

	s, err := source.FromReader(strings.NewReader(""), "stdin", source.Options{})
	must(t, err)
	empty, err := s.Encode(t.Context(), store.Discard, source.Job{})
	must(t, err)
	wantWarning(t, empty, "stdin was empty")
}

func TestAPatternThatStartsWithTheFoldersOwnPathGetsAWarning(t *testing.T) {
	dir := makeTree(t, "top/private/f", "top/f", "nested/nested/f", "nested/f")
	t.Chdir(dir)
	for _, c := range []struct{ path, pattern, advice string }{
		{"top", dir + "/top/private", `"/private"`},
		{"top/", "top/private/", `"/private/"`},
		{"./top", "top/*/f", `"/*/f"`},
		{"top", "private/f", ""},
		{"top", "top/", ""},
		{"nested", "nested/f", ""},
	} {
		r := encode(t, store.Discard, c.path, source.Options{Exclude: []string{c.pattern}}, source.Job{})
		if c.advice != "" {
			wantWarning(t, r, c.advice)
		} else if len(r.Warnings) > 0 {
			t.Errorf("%s in %s: %q", c.pattern, c.path, r.Warnings)
		}
	}
}

func TestWhatVanishesIsSkippedAndNamed(t *testing.T) {
	dir := makeTree(t, "gone", "folder/gone", "pipe", "link", "replaced", "stays")
	s, err := source.Open(t.Context(), dir, source.Options{})
	must(t, err)
	defer s.Close()
	must(t, os.WriteFile(dir+"/new", []byte("new"), 0o644), os.Rename(dir+"/new", dir+"/replaced"),
		os.Remove(dir+"/gone"), os.RemoveAll(dir+"/folder"),
		os.Remove(dir+"/pipe"), syscall.Mkfifo(dir+"/pipe", 0o600), os.Remove(dir+"/link"), os.Symlink("stays", dir+"/link"))
	st := memory.New()
	r, err := s.Encode(t.Context(), st, source.Job{})
	must(t, err)
	if got := stored(t, st, r.Reference); got != "replaced stays" || r.Files != 2 || r.Size != 8 ||
		fmt.Sprint(r.Skipped) != "[{folder/gone vanished} {gone vanished} {link vanished} {pipe vanished}]" {
		t.Errorf("stored %q: %+v", got, r)
	}
}

func TestAFileThatChangesIsReadAgainAndThenNamed(t *testing.T) {
	for _, inner := range []string{"", "/log"} {
		dir := makeTree(t, "log")
		version := 0
		rewrite := func() {
			version++
			must(t, os.WriteFile(dir+"/log", fmt.Appendf(nil, "%03d", version), 0o644), os.Chtimes(dir+"/log", time.Time{}, time.Unix(int64(version), 0)))
		}
		once := sync.OnceFunc(rewrite)
		r := encode(t, store.Discard, dir+inner, source.Options{}, source.Job{Progress: func(int64, int) { once() }})
		if want := encode(t, store.Discard, dir+inner, source.Options{}, source.Job{}); r.Reference != want.Reference || len(r.Changed) > 0 {
			t.Errorf("after one change: %+v, want %+v", r, want)
		}
		wantWarning(t, r, "log changed while it was read, so it was read again")
		r = encode(t, store.Discard, dir+inner, source.Options{}, source.Job{Progress: func(int64, int) { rewrite() }})
		if wantWarning(t, r, "log changed while it was read"); !slices.Equal(r.Changed, []string{"log"}) {
			t.Errorf("after endless changes: %+v", r)
		}
	}
}

func TestWhatCannotBeReadFailsThePutUnlessItIsSkippedOrExcluded(t *testing.T) {
	if !testuser.Ordinary(t) {
		return
	}
	dir := makeTree(t, "a", "closed", "lost+found/x")
	must(t, os.Chmod(dir+"/closed", 0), os.Chmod(dir+"/lost+found", 0))
	defer os.Chmod(dir+"/lost+found", 0o700) //nolint:errcheck // The cleanup reports it.
	if _, err := source.Open(t.Context(), dir, source.Options{}); !errors.Is(err, source.ErrUnreadable) || !strings.Contains(err.Error(), dir+"/lost+found") {
		t.Errorf("a closed folder: %v", err)
	}
	s, err := source.Open(t.Context(), dir, source.Options{Exclude: []string{"lost+found"}})
	must(t, err)
	defer s.Close()
	if _, err := s.Encode(t.Context(), store.Discard, source.Job{}); !errors.Is(err, source.ErrUnreadable) || !errors.Is(err, fs.ErrPermission) {
		t.Errorf("a closed file: %v", err)
	}
	r := encode(t, store.Discard, dir, source.Options{SkipUnreadable: true}, source.Job{})
	if r.Files != 1 || fmt.Sprint(r.Skipped) != "[{lost+found unreadable} {closed unreadable}]" {
		t.Errorf("skipping: %+v", r)
	}
}

func TestWaitingForAPipeEndsWithTheContext(t *testing.T) {
	pipe := t.TempDir() + "/pipe"
	must(t, syscall.Mkfifo(pipe, 0o600))
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if _, err := source.Open(ctx, pipe, source.Options{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
	w, err := os.OpenFile(pipe, os.O_RDWR, 0) // which frees the goroutine that waits
	must(t, err, w.Close())
}

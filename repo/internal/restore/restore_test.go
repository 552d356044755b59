//go:build unix

package restore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/testkit/testuser"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store/memory"
)

func TestNoManifestReachesOutsideTheTarget(t *testing.T) {
	jail := tempDir(t)
	must(t, os.Mkdir(jail+"/outside", 0o755))
	before := describe(t, jail+"/outside", true)
	job := jobOf(t, append(plain("../outside/a", jail+"/outside/b", "up/c", "ok", "ok/below", "a//b", "./d", "nul\x00"),
		link("up", "../outside"), link("way", "../outside"), link("way/e", "x"), folder("way", 0o777), folder("way/f", 0o777),
		folder("../outside", 0o777), folder("..", 0o777), link("ok", "x"))...)
	if r, err := Folder(t.Context(), jail+"/out", job); !errors.Is(err, ErrIncomplete) || r.Written || names(t, jail) != "outside" {
		t.Errorf("%+v, %v, leaving %s", r, err, names(t, jail))
	}
	job.Salvage = true
	r, err := Folder(t.Context(), jail+"/out", job)
	if got := names(t, jail); !errors.Is(err, ErrIncomplete) || len(r.Faults) != 13 || got != "out out/ok out/up out/up/c out/way outside" {
		t.Errorf("%+v, %v, leaving %s", r, err, got)
	}
	// Nor does a second manifest get out by the link that the first has left.
	for _, h := range []manifest.Header{file("way/g", 0o644), folder("way", 0o777)} {
		if _, err := Folder(t.Context(), jail+"/out", jobOf(t, h)); !errors.Is(err, fs.ErrExist) {
			t.Errorf("%s: %v", h.Path, err)
		}
	}
	if after := describe(t, jail+"/outside", true); fmt.Sprint(after) != fmt.Sprint(before) {
		t.Errorf("the outside was %v, and is %v", before, after)
	}
}

func TestNoSetIDBitComesWithoutItsOwner(t *testing.T) {
	if !testuser.Ordinary(t) {
		return
	}
	const both = fs.ModeSetuid | fs.ModeSetgid | 0o755
	mine, roots, nobodys := file("mine", both), file("roots", both), file("unowned", both)
	roots.Attributes.UID, roots.Attributes.GID = 0, 0
	nobodys.Attributes.UID, nobodys.Attributes.GID = manifest.NoOwner, manifest.NoOwner
	out := t.TempDir()
	r, err := Folder(t.Context(), out, jobOf(t, mine, roots, nobodys))
	must(t, err)
	if modeOf(t, out+"/mine") != both || modeOf(t, out+"/roots") != 0o755 || modeOf(t, out+"/unowned") != 0o755 ||
		len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "set-id bit of roots and of 1 more") {
		t.Errorf("%v, with %q", describe(t, out, true), r.Warnings)
	}
}

func TestNothingPrivateIsOpenOnTheWay(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	out := t.TempDir()
	job := jobOf(t, folder("keys", 0o700), file("keys/key", 0o644), file("secret", 0o600))
	job.Progress = func(int64, int) {
		open, _ := filepath.Glob(out + "/*")
		for _, path := range open {
			if info, err := os.Stat(path); err != nil || info.Mode()&0o077 != 0 {
				t.Errorf("%s is open to others: %v", path, err)
			}
		}
	}
	_, err := Folder(t.Context(), out, job)
	must(t, err)

	f, err := CreateFile(out+"/lone", "", with(0o640))
	must(t, err)
	defer f.Discard()
	job.Progress(0, 0)
	if _, err := f.Commit(); err != nil || modeOf(t, out+"/lone") != 0o640 {
		t.Error(err, modeOf(t, out+"/lone"))
	}

	// An empty target that is to be private is closed before anything is in it.
	must(t, os.Mkdir(out+"/empty", 0o777))
	swap(t, &rename, func(root *os.Root, from, to string) error {
		if mode := modeOf(t, out+"/empty"); mode != 0o700 {
			t.Errorf("%s is moved into a folder of mode %v", to, mode)
		}
		return root.Rename(from, to)
	})
	job = jobOf(t, file("key", 0o644))
	job.Top = with(fs.ModeDir | 0o700)
	_, err = Folder(t.Context(), out+"/empty", job)
	must(t, err)
}

func TestWhatIsThereIsKept(t *testing.T) {
	out := t.TempDir()
	must(t, os.Mkdir(out+"/d", 0o700), os.WriteFile(out+"/d/same", []byte("d/same"), 0o600), os.Symlink("d", out+"/alias"))
	for _, h := range []manifest.Header{file("d", 0o644), folder("d/same", 0o755), link("alias", "x"), link("d/same", "x"), file("alias/same", 0o600)} {
		if _, err := Folder(t.Context(), out, jobOf(t, file("new", 0o644), h)); !errors.Is(err, fs.ErrExist) || names(t, out) != "alias d d/same" {
			t.Errorf("%s: %v, leaving %s", h.Path, err, names(t, out))
		}
	}
	r, err := Folder(t.Context(), out, jobOf(t, folder("d", 0o777), file("d/same", 0o666), file("alias/new", 0o644)))
	if err != nil || r.Files != 2 || len(r.Warnings) != 2 || modeOf(t, out+"/d") != 0o700 || modeOf(t, out+"/d/same") != 0o600 || names(t, out) != "alias d d/new d/same" {
		t.Errorf("%+v, %v, leaving %v", r, err, describe(t, out, false))
	}
}

func TestAFolderWithOnlyTheStageOfAKilledRestoreCountsAsEmpty(t *testing.T) {
	out := t.TempDir()
	must(t, os.Chmod(out, 0o755), os.Mkdir(atomicfile.TempName(out), 0o700))
	job := jobOf(t, file("diary", 0o644))
	job.Top = folder("top", 0o700).Attributes
	if r, err := Folder(t.Context(), out, job); err != nil || len(r.Warnings) > 0 || modeOf(t, out) != 0o700 {
		t.Errorf("%+v, %v, with the mode %v", r, err, modeOf(t, out))
	}
}

func TestAnUnwritablePartIsFoundBeforeAnythingIsFetched(t *testing.T) {
	if !testuser.Ordinary(t) {
		return
	}
	out := tempDir(t)
	must(t, os.Mkdir(out+"/m", 0o555))
	job := jobOf(t, plain("a/1", "m/2", "z/3")...)
	job.Store = nil
	if _, err := Folder(t.Context(), out, job); !errors.Is(err, fs.ErrPermission) || !strings.Contains(err.Error(), out+"/m:") || names(t, out) != "m" {
		t.Errorf("%v, leaving %s", err, names(t, out))
	}
}

func TestAMoveThatFailsTakesTheOthersBack(t *testing.T) {
	if !testuser.Ordinary(t) {
		return
	}
	out := tempDir(t)
	swap(t, &rename, func(root *os.Root, from, to string) error {
		if to == "z" {
			return syscall.ENOSPC
		}
		return root.Rename(from, to)
	})
	job := jobOf(t, file("a/closed/1", 0o400), file("z", 0o644), folder("a", 0o555), folder("a/closed", 0))
	if r, err := Folder(t.Context(), out, job); !errors.Is(err, syscall.ENOSPC) || r.Written || names(t, out) != "" {
		t.Errorf("%+v, %v, leaving %s", r, err, names(t, out))
	}
}

func TestANameThatTheDiskRefusesCostsOnlyItsFile(t *testing.T) {
	swap(t, &createFile, func(root *os.Root, name string, flag int, perm fs.FileMode) (*os.File, error) {
		if strings.ContainsAny(name, ":?") { // as exFAT does
			return nil, &fs.PathError{Op: "openat", Path: name, Err: syscall.EINVAL}
		}
		return root.OpenFile(name, flag, perm)
	})
	out, tooLong := t.TempDir(), strings.Repeat("x", 300)
	job := jobOf(t, plain("12:30?.txt", "good", "lost", tooLong+"/inner")...)
	job.Store.(*memory.Store).Delete(job.Listing.Files[2].Reference.Address())
	job.Salvage = true
	r, err := Folder(t.Context(), out, job)
	if !errors.Is(err, ErrIncomplete) || names(t, out) != "good" || len(r.Faults) != 3 ||
		!errors.Is(r.Faults[0].Err, ErrPath) || !errors.Is(r.Faults[1].Err, propolis.ErrLost) || !errors.Is(r.Faults[2].Err, ErrPath) {
		t.Errorf("%+v, %v, leaving %s", r, err, names(t, out))
	}
}

func TestAllIsSyncedBeforeItIsMovedInAndItsNameAfter(t *testing.T) {
	var (
		mu     sync.Mutex
		events []string
	)
	record := func(event string) error {
		mu.Lock()
		defer mu.Unlock()
		events = append(events, event)
		return nil
	}
	swap(t, &syncFile, func(f *os.File) error { return record(filepath.Base(filepath.Clean(f.Name()))) })
	swap(t, &syncDir, func(dir string) error { return record(filepath.Base(dir)) })
	swap(t, &syncVolume, func(*os.File) error { return record("volume") })
	swap(t, &rename, func(root *os.Root, from, to string) error {
		return errors.Join(record("rename"), root.Rename(from, to))
	})
	parent := tempDir(t) + "/parent"
	want := func(text string, err error) {
		t.Helper()
		if got := strings.Join(events, " "); err != nil || got != text {
			t.Errorf("got %q, %v; want %q", got, err, text)
		}
		events = nil
	}

	job := jobOf(t, plain("d/f")...)
	job.Top = with(fs.ModeDir | 0o555)
	_, err := Folder(t.Context(), parent+"/few", job)
	want("f d few rename few parent", err)

	f, err := CreateFile(parent+"/lone", "", nil)
	must(t, err)
	_, err = f.Commit()
	want("parent", err)
	f, err = CreateFile(os.DevNull, "", nil)
	must(t, err)
	_, err = f.Commit()
	want("null", err)

	d, err := os.Open(parent)
	must(t, err)
	defer d.Close()
	if _, ok := volumeOf(d); ok {
		var paths []string
		for i := range manyEntries {
			paths = append(paths, fmt.Sprint("d/", i))
		}
		_, err = Folder(t.Context(), parent+"/many", jobOf(t, plain(paths...)...))
		want("volume rename parent", err)
	}

	swap(t, &syncFile, func(*os.File) error { return syscall.EIO })
	if _, err := Folder(t.Context(), parent+"/failed", job); !errors.Is(err, syscall.EIO) || strings.Contains(names(t, parent), "failed") {
		t.Errorf("after a sync failed: %v", err)
	}
}

func TestAnOutputPathMeansWhatItDoesToAShell(t *testing.T) {
	top := t.TempDir()
	must(t, os.MkdirAll(top+"/disk/project", 0o777), os.Symlink("disk/project", top+"/project"),
		os.Symlink("disk/aimed", top+"/dangling"), os.Symlink("disk/aimed folder", top+"/dangling folder"))
	t.Chdir(top + "/project")
	for _, path := range []string{"../file", top + "/project/../other", top + "/dangling", top + "/project/.."} {
		f, err := CreateFile(path, "its/name", nil)
		must(t, err)
		_, err = f.Commit()
		must(t, err)
	}
	for _, path := range []string{top + "/project/../new/folder/", top + "/dangling folder"} {
		_, err := Folder(t.Context(), path, jobOf(t, plain("f")...))
		must(t, err)
	}
	if got, want := names(t, top+"/disk"), "aimed aimed folder aimed folder/f file name new new/folder new/folder/f other project"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for path, want := range map[string]error{"..": fs.ErrExist, "missing/": fs.ErrNotExist, "../file/": syscall.ENOTDIR} {
		if _, err := CreateFile(path, "name", nil); !errors.Is(err, want) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestAFileWithNoAttributesTakesThoseOfTheFileThatItReplaces(t *testing.T) {
	path := t.TempDir() + "/file"
	must(t, os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o662)) // which a umask would narrow
	if isRoot {
		must(t, os.Chown(path, 1234, 5678))
	}
	describe := func() string {
		info, err := os.Stat(path)
		must(t, err)
		owner := info.Sys().(*syscall.Stat_t)
		return fmt.Sprint(info.Mode(), owner.Uid, owner.Gid)
	}
	before := describe()
	f, err := CreateFile(path, "", nil)
	must(t, err)
	_, err = f.Commit()
	if must(t, err); describe() != before {
		t.Errorf("%s became %s", before, describe())
	}
}

func TestASparseWriterGivesTheSameBytesHoweverTheyAreCut(t *testing.T) {
	data := make([]byte, 6*blockSize+1)
	data[blockSize-1], data[3*blockSize] = 1, 2
	for _, size := range []int{100, blockSize, blockSize + 1, 3 * blockSize, len(data)} {
		for _, data := range [][]byte{data, data[:6*blockSize]} {
			path := t.TempDir() + "/file"
			f, err := CreateFile(path, "", nil)
			must(t, err)
			for piece := range slices.Chunk(data, size) {
				_, err := f.Write(piece)
				must(t, err)
			}
			_, err = f.Commit()
			got, errRead := os.ReadFile(path)
			if must(t, err, errRead); !slices.Equal(got, data) {
				t.Errorf("in pieces of %d, other bytes were written", size)
			}
		}
	}
}

//go:build unix

package ospath_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/propolis-store/propolis/internal/ospath"
)

// enterThroughLink makes disk/project the working folder, as home/project.
func enterThroughLink(t *testing.T) (top string) {
	t.Helper()
	top, err := filepath.EvalSymlinks(t.TempDir())
	if err := errors.Join(err,
		os.MkdirAll(top+"/disk/project", 0o777), os.Mkdir(top+"/home", 0o777),
		os.Symlink("../disk/project", top+"/home/project"),
	); err != nil {
		t.Fatal(err)
	}
	t.Chdir(top + "/home/project")
	return top
}

func TestAbsGoesUpAsTheKernelDoes(t *testing.T) {
	top := enterThroughLink(t)
	for path, want := range map[string]string{
		".":                          "/home/project",
		"new//file/":                 "/home/project/new/file",
		"..":                         "/disk",
		"../photos":                  "/disk/photos",
		"..a/b..":                    "/home/project/..a/b..",
		"../../home/project/new":     "/home/project/new",
		top + "/home/project/../new": "/disk/new",
	} {
		if got, err := ospath.Abs(path); got != top+want || err != nil {
			t.Errorf("Abs(%q) = %q, %v; want %q", path, got, err, top+want)
		}
	}
	for _, path := range []string{"", "missing/../x"} {
		if got, err := ospath.Abs(path); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("Abs(%q) = %q, %v; want that it does not exist", path, got, err)
		}
	}
}

func TestSplitKeepsDots(t *testing.T) {
	for path, want := range map[string][2]string{
		"a": {".", "a"}, "a/": {".", "a"}, "/a": {"/", "a"}, "/": {"/", ""}, "link/../a//": {"link/..", "a"},
	} {
		if dir, name := ospath.Split(path); [2]string{dir, name} != want {
			t.Errorf("Split(%q) = %q, %q; want %q", path, dir, name, want)
		}
	}
}

func TestFollowEndsWhereAFileWouldBeMade(t *testing.T) {
	top := enterThroughLink(t)
	if err := errors.Join(os.Symlink("second", "first"), os.Symlink("../new", "second"), os.Symlink("loop", "loop")); err != nil {
		t.Fatal(err)
	}
	end, err := ospath.Follow(top + "/home/project/first")
	if got, _ := ospath.Abs(end); got != top+"/disk/new" || err != nil {
		t.Errorf("the links end at %q, %v", got, err)
	}
	if end, err := ospath.Follow("loop"); err == nil {
		t.Errorf("a loop ends at %q", end)
	}
}

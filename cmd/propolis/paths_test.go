//go:build unix

package main

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

func (u *user) must(errs ...error) {
	u.t.Helper()
	if err := errors.Join(errs...); err != nil {
		u.t.Fatal(err)
	}
}

func (u *user) write(name string, data []byte) {
	u.t.Helper()
	u.must(os.MkdirAll(filepath.Dir(u.path(name)), 0o755), os.WriteFile(u.path(name), data, 0o644))
}

func (u *user) names(dir string) string {
	u.t.Helper()
	entries, err := os.ReadDir(u.path(dir))
	u.must(err)
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return strings.Join(names, " ")
}

// The user is in real/inner, and came there through the link decoy/entrance. So ".." is
// real, though it reads as if it were decoy.
func TestDotDotIsTheKernelsInEveryArgument(t *testing.T) {
	t.Parallel()
	for _, up := range []string{"../", "../../decoy/entrance/../"} {
		top := newUser(t)
		data := content(1, 30_000)
		top.write("real/photos/a", data)
		top.write("real/passphrase", []byte("one two three"))
		top.write("real/relative.toml", []byte(`stores = ["inner/../packs"]`))
		top.write("decoy/photos/a", []byte("another"))
		top.must(os.Mkdir(top.path("real/inner"), 0o755), os.Symlink("../real/inner", top.path("decoy/entrance")))
		u := &user{t, top.path("decoy/entrance"), append(top.env, "PWD="+top.path("decoy/entrance"))}
		for _, variable := range []string{"XDG_DATA_HOME", "XDG_CACHE_HOME"} {
			u.env = append(u.env, variable+"="+u.dir+"/../home")
		}

		u.run(nil, "init", "--config", up+"new/config.toml", "--passphrase-file", up+"passphrase", "--encrypt=false", up+"packs", "loose:"+up+"loose")
		ref := u.run(nil, "put", "--config", up+"new/config.toml", "--level", "paranoid", "--archive", up+"photos")
		if hash := u.run(nil, "hash", "--level", "paranoid", "--archive", top.path("real/photos")); hash != ref {
			t.Errorf("%sphotos is another folder", up)
		}
		u.run(nil, "put", "--store", up+"lone", "--encrypt", up+"photos")
		u.run(nil, "copy", "--config", up+"new/config.toml", "--to", "loose:"+up+"copy", "photos")
		u.run(nil, "get", "--config", up+"relative.toml", "photos", "-o", up+"out")
		u.run(nil, "get", "--store", "loose:"+up+"copy", "photos/a", "-o", up+"one")
		u.run(nil, "plan", "file", up+"photos")

		// Without its full leaves, only the original mends the file.
		chunks, _ := filepath.Glob(top.path("real/copy/*"))
		file := strings.Fields(u.run(nil, "ls", "--store", "loose:"+up+"copy", "photos"))[0]
		for _, path := range chunks {
			if info, err := os.Stat(path); err == nil && info.Size() == 4104 && filepath.Base(path) != file {
				u.must(os.Remove(path))
			}
		}
		if o := u.try(t.Context(), nil, "propolis", "repair", "--store", "loose:"+up+"copy"); o.code != 4 {
			t.Fatalf("nothing was lost: %+v", o)
		}
		u.run(nil, "repair", "--store", "loose:"+up+"copy", "--from", up+"photos", "photos")

		if got := top.names("decoy"); got != "entrance photos" {
			t.Errorf("with %s, the wrong folder holds: %s", up, got)
		}
		if got, want := top.names("real"), "copy home inner lone loose new one out packs passphrase photos relative.toml"; got != want {
			t.Errorf("with %s, the right folder holds: %s", up, got)
		}
	}
}

func TestOddNamesMeanThemselvesInEveryArgument(t *testing.T) {
	t.Parallel()
	odd := []string{" blank ", "line\nbreak", "com,ma", strings.Repeat("n", 253)}
	if runtime.GOOS == "linux" {
		odd = append(odd, "\xff\xfe")
	}
	for _, name := range odd {
		u := newUser(t)
		u.write("in/"+name+"/"+name, []byte("text"))
		u.must(os.Mkdir(u.path("out"), 0o755))
		u.run(nil, "put", "--archive", "--store", name, "in/"+name)
		if _, err := os.Stat(u.path(name)); err != nil {
			t.Errorf("the store is elsewhere: %v", err)
		}
		// This finds the store through the catalogue.
		if report := u.run(nil, "check"); !strings.Contains(report, "healthy") {
			t.Errorf("%q: %s", name, report)
		}
		set := []string{"--store", name + "a", "--store", name + "b"}
		u.run(nil, append(set, "put", "in")...)
		u.run(nil, append(set, "check")...)
		u.env = append(u.env, "PROPOLIS_STORE="+name)
		u.run(nil, "get", name, "-o", "out/"+name)
		u.run(nil, "get", name+"/"+name, "-o", "out/"+name+".1")
		if got := u.names("out") + "|" + u.names("out/"+name); got != name+" "+name+".1|"+name {
			t.Errorf("%q came back as %q", name, got)
		}
	}
}

func TestARepairDoesNotWaitForAPipe(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("folder/file", []byte("text"))
	u.env = append(u.env, "PROPOLIS_STORE=loose:chunks")
	file := strings.TrimSpace(u.run(nil, "hash", "--level", "none", "folder/file"))
	u.run(nil, "put", "--level", "none", "folder")
	u.must(os.Remove(u.path("chunks/"+file)), os.Remove(u.path("folder/file")), syscall.Mkfifo(u.path("folder/file"), 0o600))
	for from, want := range map[string]int{"folder": 4, "folder/file": 2} {
		if o := u.try(t.Context(), nil, "propolis", "repair", "--from", from, "folder"); o.code != want {
			t.Errorf("--from %s: %+v", from, o)
		}
	}
}

func TestAnOutputPathThatIsStdoutKeepsWhatElseIsWrittenThere(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	ref := strings.TrimSpace(u.run([]byte("stored\n"), "put", "-"))
	u.write("log", []byte("earlier\n"))
	o := u.try(t.Context(), nil, "sh", "-c", "{ propolis get "+ref+" -o /dev/stdout && echo later; } >> log; cat log")
	if o.stdout != "earlier\nstored\nlater\n" {
		t.Errorf("the log holds %q\n%s", o.stdout, o.stderr)
	}
}

package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// TestWhatACommandReportsHasBeenSynced follows the system calls of the real command,
// and so covers the files that the tests on a simulated disk cannot reach.
func TestWhatACommandReportsHasBeenSynced(t *testing.T) {
	needStrace(t)
	for _, stores := range []string{"new/packs", "loose:new/chunks", "a,loose:b"} {
		t.Run(stores, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			if err := errors.Join(os.MkdirAll(u.path("folder/inner"), 0o700), os.WriteFile(u.path("folder/inner/small"), content(1, 10), 0o600),
				os.WriteFile(u.path("file"), content(2, 9000), 0o600)); err != nil {
				t.Fatal(err)
			}
			for _, line := range []string{
				"init " + strings.ReplaceAll(stores, ",", " "), "put file", "put --encrypt --archive folder",
				"get file -o restored-file", "get folder -o restored/folder", "get folder -o restored",
				"repair --replicas 8 file", "copy file --to elsewhere", "forget file", "prune",
			} {
				u.expectSynced(line)
			}
			if strings.Contains(stores, ",") {
				u.expectSynced("repair --adopt c")
			}
		})
	}
}

// A killed process may leave names that are not durable, and the next one relies on them.
func TestWhatACommandReliesOnHasBeenSynced(t *testing.T) {
	needStrace(t)
	u, other := newUser(t), newUser(t)
	other.run([]byte("theirs"), "put", "--encrypt", "-")
	if err := os.WriteFile(u.path("key"), []byte(other.run(nil, "key", "export")), 0o600); err != nil {
		t.Fatal(err)
	}
	const keys = "data/propolis/keys"
	u.expectSynced("init --encrypt store")
	u.expectSynced("put key", keys, keys+"/*")
	u.expectSynced("key import key")
	u.expectSynced("key import key", keys, keys+"/*")
}

func TestALargeRestoreHasBeenSynced(t *testing.T) {
	needStrace(t)
	u := newUser(t)
	for i := range 100 {
		if err := errors.Join(os.MkdirAll(u.path("many"), 0o700), os.WriteFile(u.path(fmt.Sprint("many/", i)), nil, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	u.run(nil, "put", "many")
	u.expectSynced("get many -o restored")
}

// A device is written to in place, as is this file that has lost its name.
func TestAFileWrittenInPlaceHasBeenSynced(t *testing.T) {
	needStrace(t)
	u := newUser(t)
	u.run([]byte("image"), "put", "-", "--as", "image")
	f, err := os.Create(u.path("device"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if err := os.Remove(f.Name()); err != nil {
		t.Fatal(err)
	}
	u.expectSynced(fmt.Sprintf("get image -o /proc/%d/fd/%d", os.Getpid(), f.Fd()))
}

// The last sync comes after the output is in place, so its failure must not hide the zeros there.
func TestASalvageNamesItsLossesThoughTheLastSyncFails(t *testing.T) {
	needStrace(t)
	u := newUser(t)
	u.env = append(u.env, "PROPOLIS_STORE=loose:chunks")
	data := content(1, 3*4096)
	if err := errors.Join(os.Mkdir(u.path("folder"), 0o700), os.Mkdir(u.path("out"), 0o700),
		os.WriteFile(u.path("folder/file"), data, 0o600)); err != nil {
		t.Fatal(err)
	}
	u.run(nil, "put", "--level", "none", "folder")
	second := strings.TrimSpace(u.run(data[4096:8192], "hash", "--level", "none", "-"))
	if err := os.Remove(u.path("chunks/" + second)); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"folder", "folder/file"} {
		o := u.try(t.Context(), nil, "strace", "-f", "-o", os.DevNull, "-P", u.path("out"), "-e", "inject=fsync:error=EIO",
			"propolis", "get", "--salvage", name, "-o", "out/"+filepath.Base(name))
		if _, err := os.Stat(u.path("out/" + filepath.Base(name))); err != nil || o.code != 1 ||
			!strings.Contains(o.stderr, "input/output error") || !strings.Contains(o.stderr, "bytes 4096-8191") {
			t.Errorf("%s: %+v (%v)", name, o, err)
		}
	}
}

func needStrace(t *testing.T) {
	if err := exec.CommandContext(t.Context(), "strace", "-z", "-o", os.DevNull, "true").Run(); err != nil {
		t.Skip("this needs strace:", err)
	}
	t.Parallel()
}

// expectSynced runs propolis, and fails for each change that a power cut could undo.
// The names that match the patterns count as not durable at the start.
func (u *user) expectSynced(line string, inherited ...string) {
	u.t.Helper()
	args := strings.Fields(line)
	const calls = "openat,mkdirat,symlinkat,linkat,renameat,renameat2,unlinkat,write,pwrite64,writev,pwritev,fsync,fdatasync,syncfs"
	log := filepath.Join(u.t.TempDir(), "trace")
	d := &disk{root: u.dir, before: make(map[string]bool), data: make(map[string]bool), names: make(map[string]bool)}
	_ = filepath.WalkDir(u.dir, func(path string, _ fs.DirEntry, _ error) error {
		d.before[path] = true
		return nil
	})
	for _, pattern := range inherited {
		paths, _ := filepath.Glob(u.path(pattern))
		for _, path := range paths {
			d.change(d.names, path)
		}
	}
	// Only the calls that succeed are traced, each with the paths of its descriptors.
	o := u.try(u.t.Context(), nil, "strace", append([]string{"-f", "--seccomp-bpf", "-z", "-y", "-s0", "-qq", "-o", log, "-e", "trace=" + calls, "propolis"}, args...)...)
	trace, err := os.ReadFile(log)
	if o.code != 0 || err != nil {
		u.t.Fatalf("propolis %q: %+v (%v)", args, o, err)
	}
	for call := range strings.Lines(string(trace)) {
		d.apply(call)
	}
	if d.changes == 0 {
		d.faults = append(d.faults, "it changed nothing")
	}
	d.requireSynced("the command ended", func(string) bool { return true })
	for _, fault := range d.faults {
		u.t.Errorf("propolis %s: %s", line, strings.ReplaceAll(fault, u.dir+"/", ""))
	}
}

// A disk knows which changes under root are not yet durable.
type disk struct {
	root    string
	before  map[string]bool // the paths that there were at the start
	data    map[string]bool // files with bytes that are not synced
	names   map[string]bool // paths that were made or removed, in a folder that is not synced
	changes int
	faults  []string
}

var (
	tracedCall = regexp.MustCompile(`^\d+ +(\w+)\(`)
	// A path is traced as a descriptor, or as a folder's descriptor and a name in it.
	tracedPath  = regexp.MustCompile(`(?:\d+|AT_FDCWD)<([^>]*)>(?:, "([^"]+)")?`)
	holdsChunks = regexp.MustCompile(`(\.pack|/[0-9a-f]{64})$`)
	// Nothing depends on caches, on the results of checks, or on the notes by which processes keep apart.
	disposable = regexp.MustCompile(`/cache(/|$)|checks\.json|/(lease|lock)-[^/]*$`)
)

func (d *disk) apply(line string) {
	call := tracedCall.FindStringSubmatch(line)
	var paths []string
	for _, match := range tracedPath.FindAllStringSubmatch(line, -1) {
		if filepath.IsAbs(match[2]) {
			match[1] = ""
		}
		paths = append(paths, filepath.Join(match[1], match[2]))
	}
	if call == nil || len(paths) == 0 {
		return
	}
	switch first, last := paths[0], paths[len(paths)-1]; call[1] {
	case "syncfs":
		clear(d.data)
		clear(d.names)
	case "fsync", "fdatasync":
		delete(d.data, first)
		for path := range d.names {
			if filepath.Dir(path) == first {
				delete(d.names, path)
			}
		}
	case "openat":
		if strings.Contains(line, "O_CREAT") && !d.before[first] {
			d.change(d.names, first)
		}
	case "mkdirat", "symlinkat":
		d.change(d.names, last)
	case "linkat":
		d.publish(first, last)
	case "renameat", "renameat2":
		d.publish(first, last)
		d.remove(first)
	case "unlinkat":
		delete(d.data, first)
		d.remove(first)
	default:
		d.change(d.data, first)
	}
}

func (d *disk) change(unsynced map[string]bool, path string) {
	if strings.HasPrefix(path, d.root+"/") && !disposable.MatchString(path) {
		unsynced[path] = true
		d.changes++
	}
}

func (d *disk) remove(path string) {
	if delete(d.names, path); d.before[path] {
		d.change(d.names, path)
	}
}

// publish gives a file or a folder its final name. It must be whole by then, and so
// must the chunks if it is their record.
func (d *disk) publish(from, to string) {
	delete(d.names, from)
	if disposable.MatchString(to) {
		delete(d.data, from)
		return
	}
	d.requireSynced("it was named "+to, func(path string) bool { return path == from || strings.HasPrefix(path, from+"/") })
	if strings.HasPrefix(filepath.Base(to), "rec-") {
		d.requireSynced("a record was written", holdsChunks.MatchString)
	}
	d.change(d.names, to)
}

func (d *disk) requireSynced(when string, matters func(path string) bool) {
	for what, unsynced := range map[string]map[string]bool{"bytes": d.data, "name": d.names} {
		for path := range unsynced {
			if matters(path) {
				d.faults = append(d.faults, fmt.Sprintf("it had not synced the %s of %s when %s", what, path, when))
				delete(unsynced, path)
			}
		}
	}
}

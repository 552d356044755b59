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
	if err := exec.CommandContext(t.Context(), "strace", "-z", "-o", os.DevNull, "true").Run(); err != nil {
		t.Skip("this needs strace:", err)
	}
	t.Parallel()
	for _, stores := range []string{"new/packs", "loose:new/chunks", "a,loose:b"} {
		t.Run(stores, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			u.env = append(u.env, "PROPOLIS_STORE="+stores)
			if err := errors.Join(os.MkdirAll(u.path("folder/inner"), 0o700), os.WriteFile(u.path("folder/inner/small"), content(1, 10), 0o600),
				os.WriteFile(u.path("file"), content(2, 9000), 0o600)); err != nil {
				t.Fatal(err)
			}
			for _, line := range []string{
				"init " + strings.ReplaceAll(stores, ",", " "), "put file", "put --encrypt --archive folder",
				"get file -o restored-file", "get folder -o restored/folder", "get folder -o restored",
				"repair --replicas 8 file", "copy file --to elsewhere", "forget file", "prune",
			} {
				for _, fault := range u.unsynced(strings.Fields(line)...) {
					t.Errorf("propolis %s: %s", line, strings.ReplaceAll(fault, u.dir+"/", ""))
				}
			}
		})
	}
}

// unsynced runs propolis, and describes each change that a power cut could undo.
func (u *user) unsynced(args ...string) []string {
	const calls = "openat,mkdirat,symlinkat,linkat,renameat,renameat2,unlinkat,write,pwrite64,writev,pwritev,fsync,fdatasync,syncfs"
	log := filepath.Join(u.t.TempDir(), "trace")
	d := &disk{root: u.dir, before: make(map[string]bool), data: make(map[string]bool), names: make(map[string]bool)}
	_ = filepath.WalkDir(u.dir, func(path string, _ fs.DirEntry, _ error) error {
		d.before[path] = true
		return nil
	})
	// Only the calls that succeed are traced, each with the paths of its descriptors.
	o := u.try(u.t.Context(), nil, "strace", append([]string{"-f", "--seccomp-bpf", "-z", "-y", "-s0", "-qq", "-o", log, "-e", "trace=" + calls, "propolis"}, args...)...)
	trace, err := os.ReadFile(log)
	if o.code != 0 || err != nil {
		u.t.Fatalf("propolis %q: %+v (%v)", args, o, err)
	}
	for line := range strings.Lines(string(trace)) {
		d.apply(line)
	}
	if d.changes == 0 {
		d.faults = append(d.faults, "it changed nothing")
	}
	d.requireSynced("the command ended", func(string) bool { return true })
	return d.faults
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
	tracedPath = regexp.MustCompile(`(?:\d+|AT_FDCWD)<([^>]*)>(?:, "([^"]+)")?`)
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
	case "linkat", "renameat", "renameat2":
		d.publish(first, last)
	case "unlinkat":
		delete(d.data, first)
		if delete(d.names, first); d.before[first] {
			d.change(d.names, first)
		}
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
		isChunks := regexp.MustCompile(`(\.pack|/[0-9a-f]{64})$`).MatchString
		d.requireSynced("a record was written", isChunks)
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

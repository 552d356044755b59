package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/ospath"
)

// A target is where a folder is restored. Everything in it is reached through root,
// which follows no link to the outside.
type target struct {
	path  string   // of root, for messages
	root  *os.Root // the folder if it exists, or else the one that is to hold it
	base  *host    // that of root
	hosts []*host  // parents first
	// volumes has an open folder for each file system that is synced as a whole.
	volumes map[uint64]*os.File
}

func openTarget(dir string, top *node) (*target, error) {
	dir, err := ospath.Follow(dir)
	if err != nil {
		return nil, err
	}
	t := &target{path: dir, base: &host{node: top, dir: "."}, volumes: make(map[uint64]*os.File)}
	switch info, err := os.Stat(dir); {
	case errors.Is(err, fs.ErrNotExist):
		if t.path, top.name = ospath.Split(dir); top.name == "." {
			return openTarget(t.path, top)
		} else if !local(top.name) {
			return nil, err
		}
		t.base.node = &node{kind: fs.ModeDir, children: []*node{top}}
		if err := atomicfile.MkdirAll(t.path, 0o777); err != nil {
			return nil, err
		}
	case err != nil:
		return nil, err
	case !info.IsDir():
		return nil, conflictError{dir, "and is not a folder"}
	}
	t.root, err = os.OpenRoot(t.path)
	return t, err
}

// show returns the path of a name within root, as the user knows it.
func (t *target) show(name string) string {
	if name == "." {
		return t.path
	}
	return ospath.Join(t.path, filepath.FromSlash(name))
}

func (t *target) pathError(op, name string, err error) error {
	return &fs.PathError{Op: op, Path: t.show(name), Err: bare(err)}
}

// bare returns the cause of a system call's error, without the names of the stage.
func bare(err error) error { return cmp.Or(errors.Unwrap(err), err) }

// prepare makes the stages for so many entries. So a folder that cannot be written
// to is found before anything is fetched.
func (t *target) prepare(entries int) error {
	for _, h := range t.hosts {
		if len(h.guests) == 0 {
			continue
		}
		stage := path.Join(h.dir, atomicfile.TempName(""))
		if err := t.root.Mkdir(stage, 0o700); err != nil {
			return t.pathError("write to", h.dir, err)
		}
		h.stage = stage
		h.syncEach = entries < manyEntries || !t.watchVolume(h.dir)
	}
	return nil
}

// manyEntries is the number from which one sync of the whole file system, which also
// waits for what other programs have written, costs less than a sync of each entry.
const manyEntries = 64

// watchVolume reports whether commit will sync the whole file system of a folder.
// That sync reports the write errors since the folder was opened here.
func (t *target) watchVolume(dir string) bool {
	d, err := t.root.Open(dir)
	if err != nil {
		return false
	}
	device, ok := volumeOf(d)
	if ok && t.volumes[device] == nil {
		t.volumes[device] = d
	} else {
		d.Close()
	}
	return ok
}

// commit makes the staged entries durable and moves them in. After an error, none is in.
func (t *target) commit(ctx context.Context) error {
	for _, d := range t.volumes {
		if err := syncVolume(d); err != nil {
			return t.pathError("sync", ".", err)
		}
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	var done []move
	for _, h := range t.hosts {
		for _, n := range h.guests {
			if !n.staged {
				continue
			}
			m := move{path.Join(h.stage, n.name), path.Join(h.dir, n.name)}
			if err := t.moveIn(m); err != nil {
				return t.undo(done, err)
			}
			done = append(done, m)
		}
	}
	return nil
}

// A move takes a guest from its stage to its place.
type move struct{ from, to string }

func (t *target) moveIn(m move) error {
	if _, err := t.root.Lstat(m.to); err == nil {
		return conflictError{t.show(m.to), "having appeared during the restore"}
	}
	if err := rename(t.root, m.from, m.to); err != nil {
		return t.pathError("create", m.to, err)
	}
	return nil
}

// undo takes the moves back, and adds to the error any that stay.
func (t *target) undo(done []move, cause error) error {
	var left []string
	for _, m := range slices.Backward(done) {
		if rename(t.root, m.to, m.from) != nil {
			left = append(left, t.show(m.to))
		}
	}
	if len(left) > 0 {
		return fmt.Errorf("%w; these were restored and cannot be taken back: %s", cause, strings.Join(left, ", "))
	}
	return cause
}

// removeStage removes a host's stage with whatever is still in it.
func (t *target) removeStage(h *host) {
	if h.stage != "" && t.root.RemoveAll(h.stage) != nil {
		t.unlock(h.stage, h.guests)
		_ = t.root.RemoveAll(h.stage) // there is nothing more to try
	}
	h.stage = ""
}

// unlock lets the owner empty the staged folders again, whatever their modes.
func (t *target) unlock(dir string, nodes []*node) {
	for _, n := range nodes {
		if name := path.Join(dir, n.name); n.isFolder() && n.staged && t.root.Chmod(name, 0o700) == nil {
			t.unlock(name, n.children)
		}
	}
}

func (t *target) close() {
	for _, h := range t.hosts {
		t.removeStage(h)
	}
	for _, d := range t.volumes {
		d.Close()
	}
	t.root.Close()
}

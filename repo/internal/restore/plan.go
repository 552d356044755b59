package restore

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/propolis-store/propolis/internal/atomicfile"
)

// A host is a folder that is on the disk already.
type host struct {
	*node
	dir string // from the target's root, with slashes
	// guests are the children that are not there. Each is made in the stage, with all
	// that is under it, and moved in by one rename.
	guests []*node
	// twins are the files that are there, which must have the stored content.
	twins []*node
	// stage is a private folder within dir, and so on the same file system. It is
	// empty until it has been made.
	stage string
	// adopted says that the folder gets its stored attributes, as if it were new.
	adopted bool
	// syncEach says that no sync of the whole file system will cover the stage.
	syncEach bool
}

// A conflictError says that something else is where an entry would go.
type conflictError struct{ path, what string }

func (e conflictError) Error() string {
	return fmt.Sprintf("%s is there already, %s; nothing was written", e.path, e.what)
}

func (conflictError) Is(target error) bool { return target == fs.ErrExist }

// plan sorts the children of a host by what is on the disk, and goes on into the
// folders that are there. It writes nothing.
func (r *restoration) plan(h *host) error {
	t := r.target
	t.hosts = append(t.hosts, h)
	dir, err := t.root.OpenRoot(h.dir)
	if err != nil {
		return t.pathError("open", h.dir, err)
	}
	defer dir.Close()
	if err := r.planAttributes(h, dir); err != nil {
		return t.pathError("open", h.dir, err)
	}
	for _, n := range h.children {
		name := path.Join(h.dir, n.name)
		info, err := dir.Lstat(n.name)
		switch {
		case errors.Is(err, fs.ErrNotExist) || refusesName(err):
			h.guests = append(h.guests, n)
			continue
		case err != nil:
			return t.pathError("look at", name, err)
		case n.isFolder() && info.Mode()&fs.ModeSymlink != 0:
			if info, err = t.root.Stat(name); err != nil {
				return conflictError{t.show(name), "as a link that leads to no folder within the target"}
			}
		}
		switch {
		case info.Mode().Type() != n.kind:
			return conflictError{t.show(name), "as another kind of file"}
		case n.isFolder():
			if err := r.plan(&host{node: n, dir: name}); err != nil {
				return err
			}
		case n.kind == fs.ModeSymlink:
			if to, err := dir.Readlink(n.name); err != nil || filepath.ToSlash(to) != n.attributes.Target {
				return conflictError{t.show(name), "as a link to somewhere else"}
			}
		default:
			h.twins = append(h.twins, n)
			if a := n.attributes; a != nil && (a.Mode.Perm() != info.Mode().Perm() || !a.ModTime.Equal(info.ModTime())) {
				r.warn("%s was there already, and keeps its own mode and time", t.show(name))
			}
		}
	}
	return nil
}

// planAttributes adopts a folder that is empty. One that is in use, or shared as
// /tmp is, is not for a manifest to open up or give away.
func (r *restoration) planAttributes(h *host, dir *os.Root) error {
	if h.attributes == nil {
		return nil
	}
	d, err := dir.Open(".")
	if err != nil {
		return err
	}
	defer d.Close()
	info, err := d.Stat()
	if err != nil {
		return err
	}
	first, err := d.Readdirnames(1)
	for err == nil && atomicfile.IsTemp(first[0]) { // the stage of a restore that was killed
		first, err = d.Readdirnames(1)
	}
	h.adopted = errors.Is(err, io.EOF) && info.Mode()&fs.ModeSticky == 0
	if has, stored := info.Mode().Perm(), h.attributes.Mode.Perm(); !h.adopted && has != stored {
		r.warn("the folder %s was there already, and keeps its mode %04o; the stored one is %04o", r.target.show(h.dir), has, stored)
	}
	return nil
}

func (r *restoration) warn(format string, args ...any) {
	r.result.Warnings = append(r.result.Warnings, fmt.Sprintf(format, args...))
}

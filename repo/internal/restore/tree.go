package restore

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
)

// A node is a file, folder or link that is to be in the target.
type node struct {
	name       string
	path       string               // from the top, with slashes
	kind       fs.FileMode          // 0, fs.ModeDir or fs.ModeSymlink
	attributes *manifest.Attributes // nil outside an archive
	ref        propolis.Reference
	children   []*node

	staged bool // it has been made in a stage
}

func (n *node) isFolder() bool { return n.kind == fs.ModeDir }

// local reports whether a slash-separated path names something within a folder, in
// the one way that it can be written. It need not be UTF-8.
func local(name string) bool {
	return name != "." && name == path.Clean(name) && filepath.IsLocal(name) &&
		filepath.ToSlash(name) == name && !strings.Contains(name, "\x00")
}

// A tree is the nodes by their paths. Only a folder has children, so no entry is
// ever reached through a link.
type tree map[string]*node

// buildTree returns the top folder, and records a fault for all that has no place in it.
func (r *restoration) buildTree() *node {
	top := &node{kind: fs.ModeDir, attributes: r.Top}
	t := tree{".": top}
	for _, n := range r.Listing.Nodes {
		if n.Err != nil {
			r.fault(fmt.Sprintf("the list of the paths that start with %q", n.Prefix), n.Err)
		}
	}
	for _, f := range r.Listing.Files {
		if !t.add(&node{path: strings.TrimPrefix(f.Path, r.Prefix), attributes: f.Attributes, ref: f.Reference}) {
			r.fault(f.Path, ErrPath)
		}
	}
	for _, h := range r.Listing.Others {
		n := &node{path: strings.TrimPrefix(h.Path, r.Prefix), kind: h.Attributes.Mode.Type(), attributes: h.Attributes}
		if n.isFolder() && n.path == "" {
			top.attributes = n.attributes
			continue
		} else if n.isFolder() {
			n.path = strings.TrimSuffix(n.path, "/")
		}
		if !t.add(n) {
			r.fault(h.Path, ErrPath)
		}
	}
	return top
}

// add reports whether n has found its place, and makes the folders above it.
func (t tree) add(n *node) bool {
	if !local(n.path) {
		return false
	}
	if there := t[n.path]; there != nil {
		merged := there.isFolder() && n.isFolder()
		if merged {
			there.attributes = n.attributes
		}
		return merged
	}
	dir := path.Dir(n.path)
	if t[dir] == nil && !t.add(&node{path: dir, kind: fs.ModeDir}) || !t[dir].isFolder() {
		return false
	}
	n.name = path.Base(n.path)
	t[n.path], t[dir].children = n, append(t[dir].children, n)
	return true
}

package restore

import (
	"cmp"
	"slices"

	"github.com/propolis-store/propolis/manifest"
)

// movable returns the attributes that a guest folder has while it is moved in: its
// own, unless those would not let its owner move it. It is then private, until settle.
func movable(n *node) *manifest.Attributes {
	if a := n.attributes; a != nil && a.Mode&0o700 == 0o700 {
		return a
	}
	return nil
}

// stampFolder gives the folder n within parent these attributes, which may be nil.
func (r *restoration) stampFolder(parent openFolder, n *node, a *manifest.Attributes, sync bool) error {
	if a == nil && !sync {
		return nil
	}
	d, err := parent.Open(n.name)
	if err != nil {
		return bare(err)
	}
	defer d.Close()
	r.stamper.stamp(entry{d, parent.file, n.name, cmp.Or(n.path, n.name)}, a)
	if !sync {
		return nil
	}
	return bare(syncIfOffered(d))
}

// closeAdopted takes from the adopted folders the rights that their stored modes do
// not give to others, before anything is moved into them.
func (r *restoration) closeAdopted() {
	for _, h := range r.target.hosts {
		if !h.adopted {
			continue
		}
		if info, err := r.target.root.Stat(h.dir); err == nil {
			_ = r.target.root.Chmod(h.dir, info.Mode().Perm()&(h.attributes.Mode|0o700)) // settle tries again, and warns
		}
	}
}

// settle follows the moves. It removes the stages, gives the attributes that had to
// wait, and makes the new names durable.
func (r *restoration) settle() error {
	for _, h := range slices.Backward(r.target.hosts) {
		if h.stage == "" && !h.adopted {
			continue
		}
		r.target.removeStage(h)
		if err := r.settleHost(h); err != nil {
			return r.target.pathError("the files are in place, but may not be durable: sync", h.dir, err)
		}
	}
	return nil
}

func (r *restoration) settleHost(h *host) error {
	dir, err := r.target.open(h.dir)
	if err != nil {
		return err
	}
	defer dir.close()
	for _, n := range h.guests {
		if n.isFolder() && n.staged && movable(n) != n.attributes {
			if err := r.stampFolder(dir, n, n.attributes, true); err != nil {
				return err
			}
		}
	}
	if h.adopted {
		r.stamper.stamp(entry{dir.file, dir.file, ".", r.target.show(h.dir)}, h.attributes)
	}
	return syncIfOffered(dir.file)
}

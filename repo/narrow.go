package repo

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
)

// narrowed returns the subject for one path in a directory, or for all of it.
func (s subject) narrowed(name string) subject {
	if cleanPath(name) != "" {
		s.path, s.size = name, -1
		if s.name != "" {
			s.name += "/" + cleanPath(name)
		}
	}
	return s
}

// cleanPath returns a path in a directory without dots and spare slashes. That of the
// top is empty.
func cleanPath(name string) string {
	if clean := strings.Trim(path.Clean(name), "/"); clean != "." {
		return clean
	}
	return ""
}

// subjects returns the work for the references: each once, or once for each of the
// paths that it was named with.
func (p *pass) subjects(refs []propolis.Reference, lookup func(propolis.Reference) subject) (subjects []subject) {
	paths := make(map[propolis.Reference][]string)
	for _, t := range p.named {
		if !slices.Contains(paths[t.Reference], t.Path) {
			paths[t.Reference] = append(paths[t.Reference], t.Path)
		}
	}
	seen := make(map[propolis.Reference]bool)
	for _, ref := range refs {
		if seen[ref] {
			continue
		}
		if seen[ref] = true; paths[ref] == nil {
			subjects = append(subjects, lookup(ref))
		}
		for _, name := range paths[ref] {
			subjects = append(subjects, lookup(ref).narrowed(name))
		}
	}
	return subjects
}

// list returns what the job covers of a directory. With a path, that is the files
// there, the nodes under it, and the nodes that lead to it.
func (j job) list(m *manifest.Manifest) (manifest.Listing, error) {
	l, err := m.List("")
	if err != nil || j.path == "" {
		return l, err
	}
	outside := func(name string) bool {
		_, inside := j.relative(name)
		return !inside
	}
	l.Files = slices.DeleteFunc(l.Files, func(e manifest.Entry) bool { return outside(e.Path) })
	l.Others = slices.DeleteFunc(l.Others, func(h manifest.Header) bool { return outside(h.Path) })
	l.Nodes = slices.DeleteFunc(l.Nodes, func(n manifest.Node) bool {
		return outside(n.Prefix) && !strings.HasPrefix(j.path, n.Prefix) && !strings.HasPrefix(cleanPath(j.path), n.Prefix)
	})
	if len(l.Files)+len(l.Others) == 0 && l.Err() == nil {
		return l, fmt.Errorf("%w %q", ErrNoPath, j.path)
	}
	return l, nil
}

// relative returns a path of the directory as seen from the folder that the job
// covers. For a job on one file, it is the name of that file.
func (j job) relative(name string) (relative string, inside bool) {
	if j.path == "" {
		return name, true
	}
	for _, top := range []string{strings.TrimSuffix(j.path, "/"), cleanPath(j.path)} {
		if name == top {
			return path.Base(name), true
		} else if rest, ok := strings.CutPrefix(name, top+"/"); ok {
			return rest, true
		}
	}
	return "", false
}

// fileOf returns the subject for the file at a path in a directory, as a file on its own
// with the protection of that directory.
func (r *Repo) fileOf(ctx context.Context, s subject, name string) (subject, error) {
	if cleanPath(name) == "" {
		return s, nil
	}
	rd := r.newReading(ctx, s.ref, nil)
	m, err := rd.openLatest(ctx, s.ref)
	if err != nil {
		return subject{}, rd.blame(ctx, err)
	}
	found, err := selectPath(m, name)
	switch {
	case err != nil:
		return subject{}, rd.blame(ctx, err)
	case found.isFolder || len(found.Files) == 0:
		return subject{}, usageError{errors.New("a folder or link inside a directory has no reference of its own to copy: copy the whole directory, or get that part and put it")}
	}
	s.ref, s.name, s.size = found.Files[0].Reference, path.Base(found.Files[0].Path), -1
	return s, nil
}

// targetsOf returns the targets that are the whole of each reference.
func targetsOf(refs []propolis.Reference) []Target {
	targets := make([]Target, len(refs))
	for i, ref := range refs {
		targets[i].Reference = ref
	}
	return targets
}

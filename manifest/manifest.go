package manifest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
)

// A Manifest is a stored directory. It fetches nodes as it needs them, and is
// safe for concurrent use.
//
// As an [fs.FS] it shows the files whose paths are valid there, and a file hides
// a folder of the same name. Of an archive it shows the modes and times of files,
// and no links. [Manifest.Lookup] and [Manifest.List] take paths as they are.
type Manifest struct {
	ctx   context.Context
	store store.Getter
	opts  []propolis.Option
	ref   propolis.Reference
	root  *node
}

// Open reads the root node at ref. If that is an ordinary file, the error matches
// [ErrNotManifest]. The context and the options govern every later read.
func Open(ctx context.Context, st store.Getter, ref propolis.Reference, opts ...propolis.Option) (*Manifest, error) {
	m := &Manifest{ctx: ctx, store: st, opts: slices.Clone(opts), ref: ref}
	data, err := m.read(ctx, ref)
	if err != nil {
		return nil, err
	}
	if m.root, err = parseNode(data); err != nil {
		return nil, err
	}
	return m, nil
}

// read returns the bytes of a node. Of an ordinary file it reads only the start.
func (m *Manifest) read(ctx context.Context, ref propolis.Reference) ([]byte, error) {
	r, err := propolis.Open(ctx, m.store, ref, m.opts...)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if is, err := Detect(r); !is {
		return nil, cmp.Or(err, ErrNotManifest)
	}
	data := make([]byte, r.Size())
	_, err = r.ReadAt(data, 0)
	return data, err
}

// Detect reports whether an open file starts as a manifest does. It reads at most
// the first few bytes.
func Detect(r *propolis.Reader) (bool, error) {
	if r.Size() < headerSize || r.Size() > maxNodeSize {
		return false, nil
	}
	header := make([]byte, headerSize)
	if _, err := r.ReadAt(header, 0); err != nil {
		return false, err
	}
	is, _ := recognise(header)
	return is, nil
}

// load returns a node that a fork leads to, and its size.
func (m *Manifest) load(ctx context.Context, ref propolis.Reference) (*node, int, error) {
	data, err := m.read(ctx, ref)
	switch {
	case errors.Is(err, ErrNotManifest):
		return nil, 0, malformed("leads to an ordinary file")
	case err != nil:
		return nil, 0, fmt.Errorf("read a directory node: %w", err)
	}
	n, err := parseNode(data)
	return n, len(data), err
}

// find returns the fork at or within whose prefix a path ends, and the path to the
// end of that prefix. The empty path ends at the root.
func (m *Manifest) find(path string) (f *fork, full string, err error) {
	if len(path) > MaxPathSize {
		return nil, "", fs.ErrNotExist
	}
	f = &fork{child: m.ref, kind: kindEdge}
	for n, rest := m.root, path; rest != ""; {
		if f = n.fork(rest[0]); f == nil {
			return nil, "", fs.ErrNotExist
		}
		if strings.HasPrefix(f.prefix, rest) {
			return f, path + f.prefix[len(rest):], nil
		}
		var ok bool
		if rest, ok = strings.CutPrefix(rest, f.prefix); !ok {
			return nil, "", fs.ErrNotExist
		}
		if n, _, err = m.load(m.ctx, f.child); err != nil {
			return nil, "", err
		}
	}
	return f, path, nil
}

// Lookup returns the file at exactly path. If there is none, the error matches
// [fs.ErrNotExist].
func (m *Manifest) Lookup(path string) (Entry, error) {
	f, full, err := m.find(path)
	if err != nil {
		return Entry{}, err
	}
	if full != path || f.kind&kindValue == 0 {
		return Entry{}, fs.ErrNotExist
	}
	n, _, err := m.load(m.ctx, f.child)
	if err != nil {
		return Entry{}, err
	}
	if n.entry.IsZero() {
		return Entry{}, fs.ErrNotExist
	}
	return f.entry(path, n), nil
}

func (f *fork) entry(path string, child *node) Entry {
	h := Header{Path: path, ContentType: f.contentType, Filename: f.filename}
	if f.attributes != nil && f.attributes.Mode.IsRegular() {
		h.Attributes = f.attributes
	}
	return Entry{h, child.entry}
}

// Top returns the attributes of the folder, or the single file, from which an archive
// was made. It returns nil for any other manifest.
func (m *Manifest) Top() *Attributes { return m.siteFork().attributes }

// HasPrefix reports whether any path starts with prefix.
func (m *Manifest) HasPrefix(prefix string) (bool, error) {
	_, _, err := m.find(prefix)
	if err == fs.ErrNotExist { //nolint:errorlint // A store's missing file is another matter.
		return false, nil
	}
	return err == nil, err
}

// Site returns how the manifest is to be served. It is zero if the manifest is not a
// web site.
func (m *Manifest) Site() Site {
	metadata := m.siteMetadata()
	return Site{metadata[keyIndexDocument], metadata[keyErrorDocument]}
}

// IsFeed reports whether the manifest points to a Swarm feed in place of holding
// files. This package does not follow feeds.
func (m *Manifest) IsFeed() bool { return m.siteMetadata()[keyFeedOwner] != "" }

func (m *Manifest) siteMetadata() map[string]string { return m.siteFork().metadata }

func (m *Manifest) siteFork() fork {
	if f := m.root.fork(sitePath[0]); f != nil && f.prefix == sitePath {
		return *f
	}
	return fork{}
}

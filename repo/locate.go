package repo

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/walk/fetch"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

// ErrNoPath says that a stored directory has nothing at a path.
var ErrNoPath = errors.New("the directory has no file or folder")

// A MissingStoresError says that a read needs stores of the set that are down, or
// were not opened. The data is not known to be lost.
type MissingStoresError struct {
	Stores []StoreState
	// Ranges are the bytes that a salvage wrote zeros for.
	Ranges []propolis.Range
}

// Error names the stores.
func (e *MissingStoresError) Error() string {
	var reasons []string
	for _, s := range e.Stores {
		reasons = append(reasons, fmt.Sprintf("%s (%v)", s.Name, s.Down))
	}
	what := "it"
	if len(e.Ranges) > 0 {
		what = fmt.Sprintf("bytes %v", e.Ranges[0])
	}
	if len(e.Ranges) > 1 {
		what += " and " + plural(len(e.Ranges)-1, "more range")
	}
	return fmt.Sprintf("too few stores of the set are here to read %s; missing: %s", what, strings.Join(reasons, ", "))
}

// A reading gives one call access to the content of the stores.
type reading struct {
	*Repo
	from store.Store
	opts []propolis.Option
	// unmounted reports whether what is being read is in stores that are not there.
	unmounted func() bool
	// feed is the update that the reading has followed, if any.
	feed *Feed
}

// newReading reads one store of a set as a part of that set, so that what the others
// hold is not taken for lost. root is what it reads, or zero if that is many entries.
func (r *Repo) newReading(ctx context.Context, root propolis.Reference, opts []propolis.Option) reading {
	rd := reading{Repo: r, from: r.store, opts: slices.Clip(opts)}
	rd.unmounted = sync.OnceValue(func() bool { return !root.IsZero() && r.missesItsStore(ctx, root) })
	if set, ok := r.setOfOne(ctx).(store.Store); ok {
		rd.from = set
	}
	return rd
}

// blame returns a [MissingStoresError] or [ErrNoStore] for a read that failed because
// stores are missing, and any other error as it is.
func (rd reading) blame(ctx context.Context, err error) error {
	if errors.Is(err, propolis.ErrNotFound) && rd.unmounted() {
		return rd.errAnotherStore()
	}
	missing := new(MissingStoresError)
	if lost, ok := errors.AsType[*propolis.LostError](err); ok && lost.Unreachable != nil {
		missing.Ranges = lost.Ranges
	} else if short, ok := errors.AsType[*fetch.ShortError](err); !ok || short.Cause == nil {
		return err
	}
	missing.Stores = slices.DeleteFunc(rd.Stores(ctx), func(s StoreState) bool { return s.Down == nil })
	if len(missing.Stores) == 0 {
		return err
	}
	return missing
}

// A selection is what a path names in a directory.
type selection struct {
	manifest.Listing
	// isFolder says that the listing is of the folder at prefix. Otherwise it has
	// one file or link.
	isFolder bool
	prefix   string
}

// openDirectory is the one place where a reading opens a manifest.
func (rd reading) openDirectory(ctx context.Context, ref propolis.Reference) (*manifest.Manifest, error) {
	m, err := manifest.Open(ctx, rd.from, ref, rd.opts...)
	if errors.Is(err, manifest.ErrNotManifest) {
		return nil, fmt.Errorf("%s is a single file, %w", ref.Address(), err)
	}
	return m, err
}

// selectPath takes a path as it stands, since a manifest may hold any, and failing
// that as a shell would, without its dots and doubled slashes.
func selectPath(m *manifest.Manifest, name string) (selection, error) {
	s, err := selectExactly(m, name)
	clean := path.Clean(name)
	if clean == "." {
		clean = ""
	} else if clean = strings.TrimPrefix(clean, "/"); strings.HasSuffix(name, "/") {
		clean += "/"
	}
	if errors.Is(err, ErrNoPath) && clean != name {
		return selectExactly(m, strings.TrimPrefix(clean, "/"))
	}
	return s, err
}

func selectExactly(m *manifest.Manifest, name string) (s selection, err error) {
	entry, err := m.Lookup(name)
	if err != fs.ErrNotExist { //nolint:errorlint // A store's missing file is another matter.
		s.Files = []manifest.Entry{entry}
		return s, err
	}
	if s.isFolder = true; name != "" {
		s.prefix = strings.TrimSuffix(name, "/") + "/"
	}
	if s.Listing, err = m.List(s.prefix); err != nil || len(s.Nodes) > 0 && s.prefix != "/" {
		return s, err
	}
	near, err := m.List(name)
	if err != nil {
		return s, err
	}
	if len(near.Others) > 0 && near.Others[0].Path == name {
		return selection{Listing: manifest.Listing{Others: near.Others[:1]}}, nil
	}
	return s, fmt.Errorf("%w %q", ErrNoPath, name)
}

// isLoneFile reports whether m is the archive of a single file.
func isLoneFile(m *manifest.Manifest) bool { return m.Top() != nil && m.Top().Mode.IsRegular() }

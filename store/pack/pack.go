// Package pack is the embedded store: a directory of write-once packs of up to
// 64 MiB, with an index that is derived from them.
//
// Any number of processes may use one directory at once. Damage to any of its
// files costs only the chunks that it touches, and the chunks of a group are
// scattered, so that it can do without any one file. Package repo frees space. The
// format is that of package s3, and docs/packs.md specifies it.
package pack

import (
	"context"
	"errors"
	"fmt"

	"github.com/propolis-store/propolis/internal/notedir"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/store"
)

// A Store is a directory of packs. It implements [store.Store], [store.Prober],
// [store.Scatterer], [store.Indexer], [store.Labeler] and [store.Notebook]. Its Close method
// flushes it and releases its files.
type Store struct {
	*engine
	*notebook
	leaseHandle
	sweepHandle
}

type engine = packstore.Store

var _ interface {
	store.Store
	store.Prober
	store.Scatterer
	store.Indexer
	store.Labeler
	store.Notebook
} = (*Store)(nil)

// Open returns the store in dir. Opening and reading write nothing: a missing
// directory is an empty store, which the first write creates. Open refuses a
// store with files of a newer format.
//
// Once the Store has seen its directory, it never creates it again. If it goes, as
// when a disk is unmounted, every call fails until it is back.
func Open(dir string) (*Store, error) {
	if dir == "" {
		return nil, errors.New("open pack store: no directory was named")
	}
	path, err := ospath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("open pack store %s: %w", dir, err)
	}
	s := openOn(vfs.OS, path, packfile.MaxRecordsEnd)
	if err := packstore.Load(context.Background(), s.engine); err != nil {
		s.Close()
		return nil, fmt.Errorf("open pack store %s: %w", dir, err)
	}
	return s, nil
}

func openOn(fs vfs.FS, path string, packSize int64) *Store {
	d := newDirectory(fs, path)
	s := &Store{engine: packstore.NewSized(d, packSize), notebook: notedir.New(fs, d.join(noteDir), noteHome{d})}
	s.leaseHandle, s.sweepHandle = packstore.MakePrunable(s.engine, notedir.Place(s.notebook), disk{d, s.notebook})
	return s
}

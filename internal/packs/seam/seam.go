// Package seam lets the tests of other packages put a pack store on a file
// system that fails and crashes, which package pack does not offer to its users.
package seam

import (
	"io"

	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/store"
)

// A Store is a *pack.Store.
type Store interface {
	store.Store
	store.Notebook
	io.Closer
}

// OpenPack returns the pack store in dir, which writes packs of the given size.
// It is set by importing package pack.
var OpenPack func(fs vfs.FS, dir string, packSize int64) Store

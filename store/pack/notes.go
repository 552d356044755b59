package pack

import (
	"github.com/propolis-store/propolis/internal/notedir"
	"github.com/propolis-store/propolis/internal/packs/seam"
	"github.com/propolis-store/propolis/internal/packs/vfs"
)

const noteDir = "notes"

type notebook = notedir.Dir

func init() {
	seam.OpenPack = func(fs vfs.FS, dir string, packSize int64) seam.Store { return openOn(fs, dir, packSize) }
}

// A noteHome is the [notedir.Home] of a store's notes.
type noteHome struct{ *directory }

func (h noteHome) Confirm() error { return h.presence.Confirm() }

func (h noteHome) Make() error { return h.presence.MakeDir(h.path) }

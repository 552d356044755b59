//go:build !unix

package source

import (
	"io/fs"

	"github.com/propolis-store/propolis/manifest"
)

func inodeOf(fs.FileInfo) inode { return inode{uid: manifest.NoOwner, gid: manifest.NoOwner} }

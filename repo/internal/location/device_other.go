//go:build !unix

package location

import (
	"io/fs"
	"path/filepath"
	"strings"
)

// device identifies the volume that holds a directory.
func device(dir string, _ fs.FileInfo) string { return strings.ToUpper(filepath.VolumeName(dir)) }

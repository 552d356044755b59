package source

import (
	"io/fs"
	"os"
	"slices"

	"github.com/propolis-store/propolis/internal/ospath"
)

// The kinds of what is skipped.
const (
	kindLink        = "link"
	kindEmptyFolder = "empty folder"
	kindSpecial     = "special file"
	kindStore       = "store"
	kindSecret      = "secret"
	kindUnreadable  = "unreadable"
	kindVanished    = "vanished"
)

// An omission is a file or folder that must not be stored.
type omission struct {
	info fs.FileInfo
	kind string
}

type omissions []omission

// findOmissions returns the stores, the secrets and all that is in a secret folder.
// What cannot be reached by its own path is not known by any other.
func findOmissions(opts Options) (found omissions) {
	for _, path := range opts.Stores {
		if info, err := os.Stat(path); err == nil {
			found = append(found, omission{info, kindStore})
		}
	}
	for paths := slices.Clone(opts.Secrets); len(paths) > 0; paths = paths[1:] {
		info, err := os.Stat(paths[0])
		if err != nil || found.kind(info) != "" {
			continue
		}
		found = append(found, omission{info, kindSecret})
		if info.IsDir() {
			entries, _ := os.ReadDir(paths[0])
			for _, entry := range entries {
				paths = append(paths, ospath.Join(paths[0], entry.Name()))
			}
		}
	}
	return found
}

// kind returns why the file is left out, or "" if it is not.
func (o omissions) kind(info fs.FileInfo) string {
	for _, omitted := range o {
		if os.SameFile(info, omitted.info) {
			return omitted.kind
		}
	}
	return ""
}

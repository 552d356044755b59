package manifest

import (
	"io/fs"
	"slices"
	"strings"
)

// An Inventory is what [Writer.AddFS] takes of a file system, and what it leaves.
type Inventory struct {
	// Files are the paths of the regular files, in bytewise order, and Size is the
	// sum of their sizes.
	Files []string
	Size  int64
	// Skipped are the entries that a manifest cannot hold.
	Skipped []Skipped
	// Executables counts the files whose mode, which is not kept, lets them run.
	Executables int
}

// A Skipped is an entry that a manifest cannot hold.
type Skipped struct {
	Path string `json:"path"`
	// Kind is "link", "empty folder" or "special file".
	Kind string `json:"kind"`
}

// Survey lists fsys without reading its files. It follows no links.
func Survey(fsys fs.FS) (Inventory, error) {
	var inv Inventory
	var bare string // the last folder, until something turns up in it
	leave := func(next string) {
		if bare != "" && !strings.HasPrefix(next, bare+"/") {
			inv.Skipped = append(inv.Skipped, Skipped{bare, "empty folder"})
		}
		bare = ""
	}
	err := fs.WalkDir(fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		leave(path)
		switch mode := entry.Type(); {
		case mode.IsDir():
			bare = path
		case mode&fs.ModeSymlink != 0:
			inv.Skipped = append(inv.Skipped, Skipped{path, "link"})
		case !mode.IsRegular():
			inv.Skipped = append(inv.Skipped, Skipped{path, "special file"})
		default:
			info, err := entry.Info()
			if err != nil {
				return err
			}
			inv.Files, inv.Size = append(inv.Files, path), inv.Size+info.Size()
			if info.Mode()&0o111 != 0 {
				inv.Executables++
			}
		}
		return nil
	})
	leave("")
	slices.Sort(inv.Files)
	return inv, err
}

// AddFS adds the files that [Survey] finds in fsys, in its order and with the
// types of [ContentType]. A folder therefore has one reference on every machine.
// A file that cannot be read is an error.
func (w *Writer) AddFS(fsys fs.FS) error {
	inv, err := Survey(fsys)
	if err != nil {
		return w.end(err)
	}
	for _, path := range inv.Files {
		f, err := fsys.Open(path)
		if err != nil {
			return w.end(err)
		}
		err = w.Add(Header{Path: path, ContentType: ContentType(path)}, f)
		f.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

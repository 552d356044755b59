package pack

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
)

// smallPack holds fifteen full chunks, so that little data makes many packs.
const smallPack = 64 << 10

var memDir = filepath.FromSlash("/home/data/store")

func open(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// process runs job on the store in m, as a process of its own would.
func process(m *memfs.FS, job func(s *Store)) {
	s := openOn(m, memDir, smallPack)
	defer s.Close()
	job(s)
}

// files returns the paths of the files in dir whose names have a suffix, sorted.
func files(fs vfs.FS, dir, suffix string) (paths []string) {
	names, _ := fs.List(dir)
	for _, name := range names {
		if strings.HasSuffix(name, suffix) && name != draftDir && name != noteDir {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	slices.Sort(paths)
	return paths
}

// forbidWrites fails the test if anything in m is changed.
func forbidWrites(t *testing.T, m *memfs.FS) {
	m.SetFault(func(op memfs.Op) error {
		t.Errorf("unexpected %s", op)
		return nil
	})
}

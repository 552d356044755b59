package pack

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/packstore"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/store"
)

const sector = 512

// A harm damages a file of some size, and returns the range that it touched.
type harm func(m *memfs.FS, path string, size int) (start, end int)

func overwrite(where func(size int) (start, end int)) harm {
	return func(m *memfs.FS, path string, size int) (start, end int) {
		start, end = where(size)
		m.Edit(path, func(data []byte) []byte {
			for i := max(0, start); i < min(size, end); i++ {
				data[i] ^= 0xC1
			}
			return data
		})
		return start, end
	}
}

func cut(keep func(size int) int) harm {
	return func(m *memfs.FS, path string, size int) (start, end int) {
		m.Edit(path, func(data []byte) []byte { return data[:keep(size)] })
		return keep(size), size
	}
}

var harms = map[string]harm{
	"version":      overwrite(func(int) (int, int) { return 10, 11 }),
	"first sector": overwrite(func(int) (int, int) { return 0, sector }),
	"middle":       overwrite(func(size int) (int, int) { return size / 2, size/2 + sector }),
	"table":        overwrite(func(size int) (int, int) { return size - 200, size - 199 }),
	"last sector":  overwrite(func(size int) (int, int) { return size - sector, size }),
	"halved":       cut(func(size int) int { return size / 2 }),
	"emptied":      cut(func(int) int { return 0 }),
	"extended": func(m *memfs.FS, path string, size int) (int, int) {
		m.Edit(path, func(data []byte) []byte { return append(data, "junk"...) })
		return size, size
	},
	"deleted": func(m *memfs.FS, path string, size int) (int, int) {
		_ = m.Remove(path)
		return 0, size
	},
	"unreadable": func(m *memfs.FS, path string, size int) (int, int) {
		start := (size - 1) / 4096 * 4096
		m.Spoil(path, int64(start), int64(size))
		return start, size
	},
}

// filledPack is the number of chunks in each pack of [filled].
const filledPack = 20

// filled returns a store with a label, packs in an index and packs in none.
func filled(t *testing.T) (*memfs.FS, []chunk.Chunk) {
	m, chunks := memfs.New(), packtest.Chunks("filled", 26*filledPack, 700)
	for batch := range slices.Chunk(chunks, filledPack) {
		process(m, func(s *Store) { packtest.Save(t, s, batch) })
	}
	process(m, func(s *Store) {
		if err := s.SetLabel(t.Context(), []byte("label")); err != nil {
			t.Fatal(err)
		}
	})
	if len(files(m, memDir, ".index")) != 1 || len(files(m, memDir, ".pack")) != 26 {
		t.Fatalf("the store has %q", files(m, memDir, ""))
	}
	return m, chunks
}

// inflict harms a file, and adds the chunks whose records that touches to lost.
func inflict(m *memfs.FS, path string, h harm, lost map[chunk.Address]bool) {
	var before []byte
	m.Edit(path, func(data []byte) []byte { before = bytes.Clone(data); return data })
	start, end := h(m, path, len(before))
	for r := range packfile.Records(before, 0) {
		if int(r.Offset) < end && int(r.Offset)+r.Size() > start {
			lost[r.Address] = true
		}
	}
}

// expectOnly checks that exactly the lost chunks are missing or corrupt.
func expectOnly(t *testing.T, s *Store, chunks []chunk.Chunk, lost map[chunk.Address]bool) {
	t.Helper()
	for i, err := range packtest.Read(t.Context(), s, chunks) {
		gone := errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt) || errors.Is(err, packstore.ErrBadSectors)
		if gone != lost[chunks[i].Address] || (err != nil && !gone) {
			t.Fatalf("chunk %d, touched %t: %v", i, lost[chunks[i].Address], err)
		}
	}
	if label, err := s.Label(t.Context()); string(label) != "label" {
		t.Fatalf("the label is %q, %v", label, err)
	}
}

// expectRecovery reads round the damage, repairs it, and puts the chunks again.
func expectRecovery(t *testing.T, m *memfs.FS, chunks []chunk.Chunk, lost map[chunk.Address]bool) (faults []string) {
	t.Helper()
	forbidWrites(t, m)
	process(m, func(s *Store) {
		expectOnly(t, s, chunks, lost)
		faults = packtest.Faults(t, s)
	})
	if len(faults) > 0 {
		m.SetFault(nil)
	}
	process(m, func(s *Store) { packtest.Mend(t, s) })
	forbidWrites(t, m)
	process(m, func(s *Store) {
		packtest.Mend(t, s)
		expectOnly(t, s, chunks, lost)
	})
	m.SetFault(nil)
	process(m, func(s *Store) { packtest.Save(t, s, chunks) })
	process(m, func(s *Store) { expectOnly(t, s, chunks, nil) })
	return faults
}

func TestDamageCostsOnlyWhatItTouches(t *testing.T) {
	whole, chunks := filled(t)
	packs := files(whole, memDir, ".pack")
	for target, path := range map[string]string{
		"indexed pack": packs[0], "unindexed pack": packs[25], "index": files(whole, memDir, ".index")[0],
		"label": filepath.Join(memDir, "label"), "label copy": filepath.Join(memDir, "label.copy"),
	} {
		for name, h := range harms {
			t.Run(target+"/"+name, func(t *testing.T) {
				m, lost := whole.After(memfs.Process), make(map[chunk.Address]bool)
				inflict(m, path, h, lost)
				faults := expectRecovery(t, m, chunks, lost)
				endHarmed := slices.Contains([]string{"table", "last sector", "halved", "emptied", "extended"}, name)
				mustFind := map[string]bool{
					"indexed pack": name == "deleted", "unindexed pack": endHarmed,
					"index": endHarmed || name == "unreadable" || name == "middle" || name == "first sector",
				}
				if want, exact := mustFind[target]; exact && want != (len(faults) > 0) {
					t.Errorf("the faults are %q", faults)
				}
			})
		}
	}
}

func TestDamageToEveryFileAtOnce(t *testing.T) {
	whole, chunks := filled(t)
	for name, h := range harms {
		t.Run(name, func(t *testing.T) {
			m, lost := whole.After(memfs.Process), make(map[chunk.Address]bool)
			for _, path := range files(m, memDir, "") {
				if filepath.Base(path) != "label.copy" {
					inflict(m, path, h, lost)
				}
			}
			expectRecovery(t, m, chunks, lost)
		})
	}
}

func TestDamageUnderARunningReader(t *testing.T) {
	whole, chunks := filled(t)
	for name, h := range harms {
		t.Run(name, func(t *testing.T) {
			m, lost := whole.After(memfs.Process), make(map[chunk.Address]bool)
			process(m, func(s *Store) {
				packtest.Expect(t, s, chunks)
				inflict(m, files(m, memDir, ".index")[0], h, lost)
				inflict(m, files(m, memDir, ".pack")[0], h, lost)
				expectOnly(t, s, chunks, lost)
				process(m, func(other *Store) { packtest.Save(t, other, chunks) })
				expectOnly(t, s, chunks, nil)
				packtest.Mend(t, s)
			})
		})
	}
}

func TestLostIndexesAreFoundAndRebuilt(t *testing.T) {
	m, chunks := filled(t)
	for i := range 100 {
		process(m, func(s *Store) { packtest.Save(t, s, packtest.Chunks(fmt.Sprint(i), 1, 8)) })
	}
	for _, path := range files(m, memDir, ".index") {
		_ = m.Remove(path)
	}
	if faults := expectRecovery(t, m, chunks, nil); len(faults) != 1 {
		t.Errorf("the faults are %q", faults)
	}
}

func TestCompletedPackIsUsed(t *testing.T) {
	m, chunks := filled(t)
	path := files(m, memDir, ".pack")[25]
	var backup []byte
	m.Edit(path, func(data []byte) []byte { backup = bytes.Clone(data); return data[:len(data)/2] })
	process(m, func(running *Store) {
		packtest.Read(t.Context(), running, chunks)
		m.Edit(path, func([]byte) []byte { return slices.Clone(backup) })
		packtest.Expect(t, running, chunks)

		m.Edit(path, func(data []byte) []byte { return data[:len(data)/2] })
		process(m, func(s *Store) { packtest.Mend(t, s) }) // which indexes the half
		m.Edit(path, func([]byte) []byte { return backup })
	})
	// Through the merges that follow, the whole pack prevails over the half.
	for i := range 80 {
		process(m, func(s *Store) {
			if i%20 == 0 {
				packtest.Expect(t, s, chunks)
			}
			packtest.Save(t, s, packtest.Chunks(fmt.Sprint(i), 1, 8))
		})
	}
	process(m, func(s *Store) {
		packtest.Expect(t, s, chunks)
		if faults := packtest.Faults(t, s); len(faults) > 0 {
			t.Error(faults)
		}
	})
}

func TestRestoredRecordsAreIndexedAgain(t *testing.T) {
	m, chunks := filled(t)
	path := files(m, memDir, ".pack")[25]
	var backup []byte
	m.Edit(path, func(data []byte) []byte { backup = bytes.Clone(data); return data })
	harms["middle"](m, path, len(backup))
	harms["table"](m, path, len(backup))
	process(m, func(s *Store) { packtest.Mend(t, s) })
	m.Edit(path, func([]byte) []byte { return backup })
	process(m, func(s *Store) {
		if faults := packtest.Faults(t, s); len(faults) != 1 {
			t.Errorf("the faults are %q", faults)
		}
		packtest.Mend(t, s)
		packtest.Expect(t, s, chunks)
	})
}

func TestHasNoticesAShortOrMissingPack(t *testing.T) {
	m, chunks := filled(t)
	lost, packs := make(map[chunk.Address]bool), files(m, memDir, ".pack")
	inflict(m, packs[0], harms["deleted"], lost)
	inflict(m, packs[1], harms["halved"], lost)
	process(m, func(s *Store) {
		for range 2 {
			held, err := s.Has(t.Context(), packtest.Addresses(chunks))
			if err != nil {
				t.Fatal(err)
			}
			for i, c := range chunks {
				if held[i] == lost[c.Address] {
					t.Fatalf("chunk %d is held: %t", i, held[i])
				}
			}
			packtest.Save(t, s, chunks)
			clear(lost)
		}
	})
}

// A lockedFS cannot open one file.
type lockedFS struct {
	*memfs.FS
	path string
}

func (l lockedFS) Open(path string) (vfs.File, error) {
	if path == l.path {
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrPermission}
	}
	return l.FS.Open(path)
}

func TestFileThatCannotBeOpened(t *testing.T) {
	m, chunks := filled(t)
	s := openOn(lockedFS{m, files(m, memDir, ".pack")[25]}, memDir, smallPack)
	defer s.Close()
	for i, err := range packtest.Read(t.Context(), s, chunks) {
		if inPack := i >= 25*filledPack; (inPack && !errors.Is(err, fs.ErrPermission)) || (!inPack && err != nil) {
			t.Fatalf("chunk %d: %v", i, err)
		}
	}

	s = openOn(lockedFS{m, files(m, memDir, ".index")[0]}, memDir, smallPack)
	defer s.Close()
	packtest.Expect(t, s, chunks)
	if faults := packtest.Faults(t, s); len(faults) != 1 {
		t.Errorf("the faults are %q", faults)
	}
	packtest.Mend(t, s)
}

func TestLabelLostTwiceIsAnError(t *testing.T) {
	m, _ := filled(t)
	for _, name := range []string{"label", "label.copy"} {
		inflict(m, filepath.Join(memDir, name), harms["halved"], nil)
	}
	process(m, func(s *Store) {
		if label, err := s.Label(t.Context()); err == nil {
			t.Errorf("the label is %q", label)
		}
	})
}

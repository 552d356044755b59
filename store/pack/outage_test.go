package pack

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/store"
)

// A mountPoint shows whichever disk is mounted on it. Open files stay with theirs.
type mountPoint struct{ vfs.FS }

// standIns returns what can be found at a store's path once its disk is unmounted.
func standIns(t *testing.T) map[string]*memfs.FS {
	bare, other := memfs.New(), memfs.New()
	if err := vfs.NewPresence(bare, memDir).MakeDir(memDir); err != nil {
		t.Fatal(err)
	}
	process(other, func(s *Store) { packtest.Save(t, s, packtest.Chunks("other", 1, 8)) })
	return map[string]*memfs.FS{"nothing": memfs.New(), "a bare mount point": bare, "another store": other}
}

func TestAStoreThatHasGoneIsDownUntilItIsBack(t *testing.T) {
	whole, chunks := filled(t)
	for name, standIn := range standIns(t) {
		t.Run(name, func(t *testing.T) {
			disk, more := whole.After(memfs.Process), packtest.Chunks("more", 3, 700)
			mount := &mountPoint{disk}
			s := openOn(mount, memDir, smallPack)
			defer s.Close()
			if err := s.Put(t.Context(), more); err != nil {
				t.Fatal(err)
			}

			before := files(standIn, memDir, "")
			mount.FS = standIn
			_, notesErr := s.ListNotes(t.Context(), "")
			_, labelErr := s.Label(t.Context())
			for what, err := range map[string]error{
				"get":        packtest.Read(t.Context(), s, chunks[:1])[0],
				"flush":      s.Flush(t.Context()),
				"label":      labelErr,
				"set label":  s.SetLabel(t.Context(), []byte("new")),
				"list notes": notesErr,
				"write note": s.WriteNotes(t.Context(), store.Note{Name: "note"}),
			} {
				if !errors.Is(err, vfs.ErrGone) {
					t.Errorf("%s: %v", what, err)
				}
			}
			if after := files(standIn, memDir, ""); !slices.Equal(before, after) {
				t.Errorf("it wrote %q in the wrong place", after)
			}

			mount.FS = disk
			if err := s.Flush(t.Context()); err != nil {
				t.Fatal(err)
			}
			process(disk.After(memfs.Power), func(s *Store) { packtest.Expect(t, s, slices.Concat(chunks, more)) })
		})
	}
}

func TestAFailureToReadDoesNotOutlastTheOutage(t *testing.T) {
	m, chunks := filled(t)
	out := slices.Concat(files(m, memDir, ".pack"), files(m, memDir, ".index"))
	for _, path := range out {
		m.Spoil(path, 0, math.MaxInt64)
	}
	process(m, func(s *Store) {
		for i, err := range packtest.Read(t.Context(), s, chunks) {
			if err == nil || errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt) {
				t.Fatalf("chunk %d could not be asked for, and got: %v", i, err)
			}
		}
		// Both of these make indexes.
		for i := range 30 {
			packtest.Save(t, s, packtest.Chunks(fmt.Sprint(i), 1, 8))
		}
		if err := s.RepairIndex(t.Context()); err != nil {
			t.Fatal(err)
		}
		for _, path := range out {
			if _, err := m.Stat(path); err == nil {
				m.Spoil(path, 0, 0)
			}
		}
		packtest.Expect(t, s, chunks)
	})
	process(m, func(s *Store) { packtest.Expect(t, s, chunks) })
}

func TestAPackUnderAnotherNameIsTakenBack(t *testing.T) {
	whole, chunks := filled(t)
	packs := files(whole, memDir, ".pack")
	for kind, path := range map[string]string{"indexed": packs[0], "unindexed": packs[25]} {
		base := filepath.Base(path)
		for _, name := range []string{
			"#14", filepath.Join(foundDir, "#14"), strings.Replace(base, ".", " (1).", 1), strings.ToUpper(base), base + ".bak", "labelled",
		} {
			t.Run(kind+"/"+name, func(t *testing.T) {
				m := whole.After(memfs.Process)
				if err := errors.Join(m.Mkdir(filepath.Join(memDir, foundDir)), m.Rename(path, filepath.Join(memDir, name))); err != nil {
					t.Fatal(err)
				}
				process(m, func(s *Store) {
					if faults := packtest.Faults(t, s); !slices.ContainsFunc(faults, func(f string) bool { return strings.Contains(f, fmt.Sprintf("%q", name)) }) {
						t.Errorf("the faults are %q", faults)
					}
					packtest.Mend(t, s)
				})
				process(m.After(memfs.Power), func(s *Store) { packtest.Expect(t, s, chunks) })
			})
		}
	}
}

func TestAFileOverwrittenWithAnotherCostsOnlyItself(t *testing.T) {
	whole, chunks := filled(t)
	packs := files(whole, memDir, ".pack")
	paths := []string{packs[0], packs[25], files(whole, memDir, ".index")[0], filepath.Join(memDir, "label")}
	for _, to := range paths {
		for _, from := range slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return path == to }) {
			t.Run(filepath.Base(from)+" on "+filepath.Base(to), func(t *testing.T) {
				m, lost := whole.After(memfs.Process), make(map[chunk.Address]bool)
				var other []byte
				m.Edit(from, func(data []byte) []byte { other = bytes.Clone(data); return data })
				inflict(m, to, func(m *memfs.FS, path string, size int) (int, int) {
					m.Edit(path, func([]byte) []byte { return other })
					return 0, size
				}, lost)
				expectRecovery(t, m, chunks, lost)
			})
		}
	}
}

// A remoteFS is a file system as another machine sees it, where locks are local.
type remoteFS struct{ *memfs.FS }

func (r remoteFS) RemoveUnclaimed(path string) error { return r.Remove(path) }

func TestOnlyOldDraftsAreSwept(t *testing.T) {
	m := memfs.New()
	otherWriter := func(seed string) {
		s := openOn(remoteFS{m}, memDir, smallPack)
		defer s.Close()
		packtest.Save(t, s, packtest.Chunks(seed, 1, 8))
	}
	d := newDirectory(m, memDir)
	draft, err := d.Create()
	if err != nil {
		t.Fatal(err)
	}
	defer draft.Close()

	m.Age(abandonedAfter - touchInterval)
	if otherWriter("first"); len(files(m, d.join(draftDir), draftSuffix)) != 1 {
		t.Fatal("a draft that may be live was swept")
	}
	m.Age(2 * touchInterval)
	if otherWriter("second"); len(files(m, d.join(draftDir), draftSuffix)) != 0 {
		t.Fatal("an abandoned draft was left")
	}
}

func TestASlowWriterKeepsItsDraftsYoung(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := memfs.New()
		slow := newDirectory(m, memDir)
		draft, err := slow.Create()
		if err != nil {
			t.Fatal(err)
		}
		defer draft.Close()
		time.Sleep(3 * abandonedAfter)
		other, err := newDirectory(remoteFS{m}, memDir).Create()
		if err != nil {
			t.Fatal(err)
		}
		other.Close()
		if err := draft.Commit(t.Context(), "file", 0); err != nil {
			t.Error(err)
		}
	})
}

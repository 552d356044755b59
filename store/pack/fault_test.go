package pack

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
)

var errInjected = errors.New("injected fault")

// A ledger is the files whose references were reported, by seed.
type ledger map[string]propolis.Reference

const fileSize = 5 * chunk.PayloadSize

// faultPack makes a file span packs, some of which commit in the background.
const faultPack = 20 << 10

func (l ledger) put(t *testing.T, s *Store, seed string) error {
	ref, err := propolis.Put(t.Context(), s, packtest.Content(seed, fileSize))
	if err == nil {
		l[seed] = ref
	}
	return err
}

// verify reads every file, after a loss.
func (l ledger) verify(t *testing.T, m *memfs.FS, when string) {
	t.Helper()
	process(m, func(s *Store) {
		for seed, ref := range l {
			if err := packtest.ReadBack(t.Context(), s, ref, seed, fileSize); err != nil {
				t.Fatalf("%s: file %q: %v", when, seed, err)
			}
		}
	})
}

// everyFault runs job on copies of a store, once for each change that it makes.
// That change fails, either alone or with all after it, which is both a full
// disk and the moment of a crash. What was reported must then survive any loss,
// and the job must succeed when it is run again.
func everyFault(t *testing.T, start *memfs.FS, known ledger, job func(*Store, ledger) error) {
	seen := make(map[memfs.Op]bool)
	for _, lasting := range []bool{false, true} {
		for step, reached := 0, true; reached; step++ {
			m, reported := start.After(memfs.Power), maps.Clone(known)
			when, changes := fmt.Sprintf("step %d, lasting %t", step, lasting), 0
			m.SetFault(func(op memfs.Op) error {
				if changes++; changes == step+1 || (lasting && changes > step) {
					seen[op] = true
					return errInjected
				}
				return nil
			})
			s := openOn(m, memDir, faultPack)
			if err := job(s, reported); err != nil && !errors.Is(err, errInjected) {
				t.Fatalf("%s: %v", when, err)
			}
			killed := m.After(memfs.Process)
			reported.verify(t, m.After(memfs.Power), when)
			reported.verify(t, m.After(memfs.Data), when)

			// The same Store, once the fault has passed.
			m.SetFault(nil)
			reached = changes > step
			finish(t, m, s, maps.Clone(reported), job, when)
			// A new process, on all that the killed one left unsynced.
			if lasting {
				finish(t, killed, openOn(killed, memDir, faultPack), reported, job, when+", killed")
			}
		}
	}
	for _, op := range []memfs.Op{memfs.Create, memfs.Write, memfs.Sync, memfs.Rename, memfs.SyncDir} {
		if !seen[op] {
			t.Errorf("no %s was made to fail", op)
		}
	}
}

func finish(t *testing.T, m *memfs.FS, s *Store, reported ledger, job func(*Store, ledger) error, when string) {
	t.Helper()
	if err := job(s, reported); err != nil {
		t.Fatalf("%s, second run: %v", when, err)
	}
	reported.verify(t, m.After(memfs.Power), when+", second run")
	if err := s.Close(); err != nil {
		t.Fatalf("%s: %v", when, err)
	}
	m.Age(2 * abandonedAfter)
	process(m, func(s *Store) { packtest.Save(t, s, packtest.Chunks(when, 1, 8)) })
	if left := files(m, filepath.Join(memDir, draftDir), ""); len(left) > 0 {
		t.Fatalf("%s: %q were left behind", when, left)
	}
}

// seeded returns a store with a file and some more packs.
func seeded(t *testing.T, packs int) (*memfs.FS, ledger) {
	m, known := memfs.New(), ledger{}
	process(m, func(s *Store) {
		if err := known.put(t, s, "old"); err != nil {
			t.Fatal(err)
		}
		for i := range packs {
			packtest.Save(t, s, packtest.Chunks(fmt.Sprint(i), 1, 8))
		}
	})
	return m, known
}

func TestFaultsInTheFirstPuts(t *testing.T) {
	t.Parallel()
	everyFault(t, memfs.New(), ledger{}, func(s *Store, l ledger) error {
		return errors.Join(l.put(t, s, "first"), l.put(t, s, "second"))
	})
}

func TestFaultsInMerging(t *testing.T) {
	t.Parallel()
	// The next packs make a fourth index, and those make one.
	m, known := seeded(t, 89)
	job := func(s *Store, l ledger) error { return l.put(t, s, "new") }
	everyFault(t, m, known, job)

	before := len(files(m, memDir, ".index"))
	process(m, func(s *Store) { _ = job(s, known) })
	if after := len(files(m, memDir, ".index")); before != 3 || after != 1 {
		t.Errorf("the job turned %d indexes into %d", before, after)
	}
}

func TestFaultsInRepair(t *testing.T) {
	t.Parallel()
	m, known := seeded(t, 24)
	lost := make(map[chunk.Address]bool)
	inflict(m, files(m, memDir, ".index")[0], harms["middle"], lost)
	inflict(m, files(m, memDir, ".pack")[0], harms["first sector"], lost)
	inflict(m, files(m, memDir, ".pack")[0], harms["last sector"], lost)
	everyFault(t, m, known, func(s *Store, _ ledger) error {
		if err := s.RepairIndex(t.Context()); err != nil {
			return err
		}
		report, err := propolis.Repair(t.Context(), s, known["old"])
		if err == nil {
			err = s.Flush(t.Context())
		}
		if err == nil && (report.Status != propolis.Healthy || len(packtest.Faults(t, s)) > 0) {
			t.Errorf("after a repair: %+v, %q", report, packtest.Faults(t, s))
		}
		return err
	})
}

func TestFaultsInSetLabel(t *testing.T) {
	t.Parallel()
	m := memfs.New()
	process(m, func(s *Store) { _ = s.SetLabel(t.Context(), []byte("old")) })
	for step, err := 0, errInjected; err != nil; step++ {
		m, changes := m.After(memfs.Power), 0
		m.SetFault(func(memfs.Op) error {
			if changes++; changes > step {
				return errInjected
			}
			return nil
		})
		process(m, func(s *Store) { err = s.SetLabel(t.Context(), []byte("new")) })
		for _, loss := range []memfs.Loss{memfs.Data, memfs.Power} {
			process(m.After(loss), func(s *Store) {
				if label, _ := s.Label(t.Context()); string(label) != "new" && (err == nil || string(label) != "old") {
					t.Errorf("step %d: the label is %q after %v", step, label, err)
				}
			})
		}
	}
}

func TestFlushNeverForgetsLostChunks(t *testing.T) {
	m := memfs.New()
	m.SetFault(func(op memfs.Op) error {
		if op == memfs.Sync {
			return errInjected
		}
		return nil
	})
	process(m, func(s *Store) {
		if err := s.Put(t.Context(), packtest.Chunks("lost", 3, 100)); err != nil || s.Flush(t.Context()) == nil {
			t.Fatalf("Put gave %v, or Flush no error", err)
		}
		m.SetFault(nil)
		// The system drops the pages that it could not write.
		m.Edit(files(m, filepath.Join(memDir, draftDir), "")[0], func(data []byte) []byte { return make([]byte, len(data)) })
		for range 2 {
			if s.Flush(t.Context()) == nil {
				t.Error("a later Flush succeeded")
			}
		}
	})
}

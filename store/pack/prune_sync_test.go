package pack

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

// Some file systems hand out a removed file's blocks only once the removal is durable.
func TestRoomThatWasMadeOutlastsAPowerCut(t *testing.T) {
	m := memfs.New()
	process(m, func(s *Store) {
		sweepOf(t, s, nil) // which sets the reserve aside
		for one := range slices.Chunk(packtest.Chunks("small", 50, 200), 1) {
			packtest.Save(t, s, one)
		}
		for _, spent := range []struct{ dir, suffix string }{{filepath.Join(memDir, noteDir), "reserve"}, {memDir, ".index"}} {
			before := len(files(m, spent.dir, spent.suffix))
			if !sweep.Of(s).MakeRoom(t.Context()) || len(files(m.After(memfs.Power), spent.dir, spent.suffix)) != before-1 {
				t.Errorf("it did not durably remove one of %d files named *%s", before, spent.suffix)
			}
		}
	})
}

// A power cut may keep a removal and undo an earlier rename. So a sweep must not
// drop a durable copy in favour of one that a killed writer left without a sync.
func TestASweepReliesOnlyOnDurableCopies(t *testing.T) {
	chunks := packtest.Chunks("twice", 3, 200)
	for crash, done := 1, false; !done; crash++ {
		// Both orders of the two packs are tried, as either copy may be the one kept.
		for _, unsyncedFirst := range []bool{true, false} {
			m, apart := memfs.New(), memfs.New()
			writers := []*memfs.FS{m, apart}
			if unsyncedFirst {
				slices.Reverse(writers)
			}
			for _, disk := range writers {
				process(disk, func(s *Store) { packtest.Save(t, s, chunks) })
			}
			process(m, func(s *Store) {
				sweepOf(t, s, nil)
				for _, path := range files(apart, memDir, ".pack") {
					apart.Edit(path, func(data []byte) []byte { return plant(m, path, data) })
				}
				changes := 0
				m.SetFault(func(memfs.Op) error {
					if changes++; changes >= crash {
						return syscall.EIO
					}
					return nil
				})
				_, _, err := packtest.Sweep(t.Context(), s, nil)
				done = err == nil
			})

			left, durable := m.After(memfs.Process), m.After(memfs.Power)
			for _, path := range files(left, memDir, ".pack") {
				if _, err := durable.Stat(path); errors.Is(err, fs.ErrNotExist) {
					if err := left.Remove(path); err != nil {
						t.Fatal(err)
					}
				}
			}
			process(left, func(s *Store) {
				if lanes := packtest.Lanes(t, s, chunks); len(lanes[0]) == 0 {
					t.Fatalf("a crash at change %d lost the chunks", crash)
				}
			})
		}
	}
}

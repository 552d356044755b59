package writeback

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// follow notes that a file grows to size, a MiB at a time, and waits for its syncs.
func follow(t *testing.T, size int64, sync func(*os.File) error) error {
	t.Helper()
	f, err := os.Create(filepath.Join(t.TempDir(), "file"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	s := New(f, sync)
	for written := int64(0); written <= size; written += 1 << 20 {
		s.Grown(written)
	}
	s.Ended(size)
	return s.Wait()
}

func TestAFileIsSyncedOnceInEachStep(t *testing.T) {
	for size, want := range map[int64]int{writeStep - 1: 0, syncStep: 1, 10 * syncStep: 10} {
		syncs := 0
		if err := follow(t, size, func(*os.File) error { syncs++; return nil }); err != nil || syncs != want {
			t.Errorf("%d bytes took %d syncs, want %d: %v", size, syncs, want, err)
		}
	}
}

func TestALaterSyncDoesNotHideAFailure(t *testing.T) {
	failure := errors.New("the disk failed")
	next := failure
	err := follow(t, 3*syncStep, func(*os.File) (err error) {
		err, next = next, nil
		return err
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

package vfs

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strconv"
	"testing"
)

func TestOnlyAnUnclaimedFileIsRemoved(t *testing.T) {
	dir := t.TempDir()
	first, second := filepath.Join(dir, "first"), filepath.Join(dir, "second")
	f, err := OS.Create(first)
	if err != nil {
		t.Fatal(err)
	}
	if OS.RemoveUnclaimed(first) == nil {
		t.Error("a claimed file was removed")
	}
	if err := errors.Join(OS.Rename(first, second), OS.SyncDir(dir), f.Close(), OS.RemoveUnclaimed(second)); err != nil {
		t.Fatal(err)
	}
	if _, err := OS.Stat(second); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("after its removal: %v", err)
	}
}

type countedFile struct {
	File
	open *int
}

func (countedFile) ReadAt(p []byte, _ int64) (int, error) { return len(p), nil }
func (f countedFile) Close() error                        { *f.open--; return nil }

func TestHandlesAreKeptAndBounded(t *testing.T) {
	var h Handles
	var open, opened int
	for i := range 4 * maxHandles {
		_, _ = h.ReadAt(strconv.Itoa(i/2), nil, 0, func() (File, error) {
			open, opened = open+1, opened+1
			return countedFile{open: &open}, nil
		})
	}
	if opened != 2*maxHandles || open != maxHandles {
		t.Errorf("%d files were opened and %d still are", opened, open)
	}
	if h.Clear(); open != 0 {
		t.Errorf("%d files are open after Clear", open)
	}
}

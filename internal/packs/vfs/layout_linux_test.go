package vfs

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/propolis-store/propolis/internal/writeback"
)

func TestAFailedEarlySyncFailsTheLastOne(t *testing.T) {
	const size = 64 << 20
	file, err := os.Create(filepath.Join(t.TempDir(), "draft"))
	if err != nil {
		t.Fatal(err)
	}
	failing := writeback.New(file, func(*os.File) error { return syscall.EIO })
	f := &contiguousFile{File: file, asked: true, reserved: true, behind: failing}
	defer f.Close()
	if _, err := f.WriteAt([]byte{1}, size); err != nil {
		t.Fatal(err)
	}
	if err := f.Sync(); !errors.Is(err, syscall.EIO) {
		t.Errorf("got %v", err)
	}
}

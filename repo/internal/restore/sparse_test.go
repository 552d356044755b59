package restore

import (
	"errors"
	"os"
	"syscall"
	"testing"
)

func TestAFailedEarlySyncFailsTheFile(t *testing.T) {
	dir := tempDir(t)
	f, err := CreateFile(dir+"/large", "", nil)
	must(t, err)
	defer f.Discard()
	if _, local := volumeOf(f.draft.File); !local {
		t.Skip("files are not synced early on this file system")
	}
	swap(t, &syncFile, func(*os.File) error { return syscall.EIO }) // which Commit's own sync does not call
	mostlyHole := make([]byte, 64<<20+1)
	mostlyHole[len(mostlyHole)-1] = 1
	_, err = f.Write(mostlyHole)
	must(t, err)
	if _, err := f.Commit(); !errors.Is(err, syscall.EIO) {
		t.Errorf("got %v", err)
	}
}

//go:build unix

package restore

import (
	"errors"
	"os"
	"strings"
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

func TestAFailedWriteNamesTheFile(t *testing.T) {
	path := tempDir(t) + "/file"
	f, err := CreateFile(path, "", nil)
	must(t, err)
	defer f.Discard()
	must(t, f.draft.Close())
	if _, err := f.Write([]byte("text")); err == nil || !strings.HasPrefix(err.Error(), "write "+path+": ") {
		t.Errorf("got %v", err)
	}
}

func TestAFailedCleanUpDoesNotHideTheFailedWrite(t *testing.T) {
	swap(t, &syncFile, func(f *os.File) error { return errors.Join(os.Remove(f.Name()), syscall.ENOSPC) })
	_, err := Folder(t.Context(), tempDir(t)+"/out", jobOf(t, plain("f")...))
	if err == nil || !strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
		t.Errorf("got %v", err)
	}
}

package atomicfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/internal/atomicfile"
)

func TestOldContentStaysUntilCommit(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	path := filepath.Join(dir, "file")
	expect := func(want string) {
		t.Helper()
		if got, err := os.ReadFile(path); string(got) != want {
			t.Fatalf("the file holds %q (%v), want %q", got, err, want)
		}
	}
	if err := atomicfile.MkdirAll(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := atomicfile.Write(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}

	for _, commit := range []bool{false, true} {
		f, err := atomicfile.Create(path, 0o600)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := f.WriteString("new"); err != nil {
			t.Fatal(err)
		}
		expect("old")
		if commit {
			if err := f.Commit(); err != nil {
				t.Fatal(err)
			}
		}
		f.Discard()
		if entries, _ := os.ReadDir(dir); len(entries) != 1 {
			t.Errorf("commit %v left %v", commit, entries)
		}
	}
	expect("new")
}

func TestErrorNamesTheFileAndNotItsStandIn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "file")
	if _, err := atomicfile.Create(path, 0o600); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("Create: %v", err)
	}
}

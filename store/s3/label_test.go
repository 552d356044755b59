package s3

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/pack"
)

// writeOnce has the service refuse to replace or delete, and counts the attempts
// to replace.
func (f *fake) writeOnce() *atomic.Int32 {
	var attempts atomic.Int32
	f.answer(func(w http.ResponseWriter, r *http.Request) bool {
		var exists bool
		f.with(func() { _, exists = f.objects[keyOf(r)] })
		if r.Method == http.MethodPut && exists {
			attempts.Add(1)
		} else if r.Method != http.MethodDelete {
			return false
		}
		refuse(w, http.StatusForbidden, "AccessDenied", "the bucket is locked")
		return true
	})
	return &attempts
}

// relabel sets each label in turn, and reads it back.
func relabel(t *testing.T, s store.Labeler, labels ...string) {
	t.Helper()
	for _, label := range labels {
		if err := s.SetLabel(t.Context(), []byte(label)); err != nil {
			t.Fatal(err)
		}
		expectLabel(t, s, label)
	}
}

func expectLabel(t *testing.T, s store.Labeler, want string) {
	t.Helper()
	if got, err := s.Label(t.Context()); string(got) != want || err != nil {
		t.Fatalf("the label is %q, %v; want %q", got, err, want)
	}
}

func TestLabelsAreNeverOverwritten(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	attempts, s := f.writeOnce(), open(t, f.options(t))
	relabel(t, s, strings.Split("abcdefghijk", "")...) // past the point where 10 sorts before 9

	f.with(func() { f.objects["some prefix/label.11"][20] ^= 1 })
	expectLabel(t, s, "k")
	if faults := packtest.Faults(t, s); len(faults) != 1 {
		t.Errorf("the faults are %q", faults)
	}
	packtest.Mend(t, s)
	expectLabel(t, s, "k")
	if n := attempts.Load(); n > 0 {
		t.Errorf("%d attempts to overwrite", n)
	}

	// An earlier revision is no stand-in for the latest.
	f.with(func() { f.objects["some prefix/label.12"], f.objects["some prefix/label.12.copy"] = nil, nil })
	if label, err := s.Label(t.Context()); !errors.Is(err, store.ErrCorrupt) {
		t.Errorf("the label is %q, %v", label, err)
	}
}

func TestTheFirstReleasesLabelIsReadAndThenMarkedAsMoved(t *testing.T) {
	t.Parallel()
	files := []string{"some prefix/label", "some prefix/label.copy"}
	for _, locked := range []bool{false, true} {
		f := newFake(t)
		for _, key := range files {
			f.objects[key] = packfile.EncodeLabel([]byte("old"))
		}
		if locked {
			f.writeOnce()
		}
		s := open(t, f.options(t))
		expectLabel(t, s, "old")
		relabel(t, s, "new", "newer")
		for _, key := range files {
			// The first release reads only these two, and only version 1.
			if moved := bytes.Equal(f.objects[key], packfile.MovedLabel()); moved == locked {
				t.Errorf("locked %t: %s is %q", locked, key, f.objects[key])
			}
		}
	}
}

func TestALabelSurvivesBeingCopiedToADisk(t *testing.T) {
	t.Parallel()
	f, dir := newFake(t), t.TempDir()
	relabel(t, open(t, f.options(t)), "first", "second")
	for key, data := range f.objects {
		if err := os.WriteFile(filepath.Join(dir, strings.TrimPrefix(key, "some prefix/")), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Remove(filepath.Join(dir, "label.1")); err != nil {
		t.Fatal(err)
	}
	disk, err := pack.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer disk.Close()
	expectLabel(t, disk, "second")
	relabel(t, disk, "third")
}

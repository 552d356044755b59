package location_test

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/propolis-store/propolis/repo/internal/location"
)

func TestEachPlaceHasOneName(t *testing.T) {
	base := t.TempDir()
	t.Setenv("HOME", base)
	t.Setenv("USERPROFILE", base)
	dir := filepath.Join(base, "a")
	for name, want := range map[string]string{
		"a": dir, "./a/": dir, "~/a": dir, "Loose:a": "loose:" + dir, "./x:y": filepath.Join(base, "x:y"),
		"s3://bucket/p/?anonymous=1&profile=me@corp": "s3://bucket/p?profile=me@corp&anonymous", "s3://bucket/what?": "s3://bucket/what?",
		"S3://bucket/prefix/": "s3://bucket/prefix", "bee:http://user:secret@host:1633/": "bee:http://host:1633",
	} {
		if l, err := location.Parse(name, base); l.String() != want {
			t.Errorf("%q: got %v (%v), want %s", name, l, err, want)
		}
	}
}

func TestBadNamesAreRefusedWithoutTheirSecrets(t *testing.T) {
	for _, name := range []string{"", "loose:", "s3:bucket", "s3://", "s3://key:secret@bucket", "s3://bucket/p?key=secret", "bee:host", "bee:http://u:secret/x@host", "http://u:secret@host"} {
		if l, err := location.Parse(name, ""); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v (%v)", name, l, err)
		}
	}
}

func TestBlanksAreKeptUnlessTheyAreASlip(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows drops a blank at the end of a name")
	}
	base := t.TempDir()
	for _, dir := range []string{"there", "both", "both "} {
		if err := os.Mkdir(filepath.Join(base, dir), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{" new ": " new ", "loose:new ": "new ", "both ": "both ", "there ": "there", " " + base + "/new": "new"} {
		if l, err := location.Parse(name, base); l.Dir() != filepath.Join(base, want) {
			t.Errorf("%q: got %q (%v), want %q", name, l.Dir(), err, want)
		}
	}
}

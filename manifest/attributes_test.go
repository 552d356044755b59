package manifest

import (
	"errors"
	"io/fs"
	"reflect"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store/memory"
)

var (
	someTime   = time.Unix(1700000000, 5).UTC()
	someFile   = Attributes{Mode: 0o750 | fs.ModeSetuid, ModTime: someTime, UID: 1000, GID: 100}
	someFolder = Attributes{Mode: fs.ModeDir | fs.ModeSticky | 0o777, ModTime: time.Unix(-1, 999999999).UTC(), UID: NoOwner, GID: NoOwner}
	someLink   = Attributes{Mode: fs.ModeSymlink | 0o777, ModTime: someTime, Target: "../a b\xff"}
)

func TestAttributesAreWrittenAsTheFormatSays(t *testing.T) {
	for text, a := range map[string]Attributes{
		"1 f 4750 1000 100 1700000000 5":              someFile,
		"1 d 1777 4294967295 4294967295 -1 999999999": someFolder,
		"1 l 777 0 0 1700000000 5 ..%2Fa%20b%FF":      someLink,
	} {
		if got := a.encode(); got != text {
			t.Errorf("encoded as %q, want %q", got, text)
		}
		for _, text := range []string{text, text + " a later field"} {
			if got, err := parseAttributes(text); err != nil || *got != a {
				t.Errorf("%q reads as %+v, %v", text, got, err)
			}
		}
	}
}

func TestBadAndNewerAttributesAreRefused(t *testing.T) {
	for _, text := range []string{
		"", "1", "1 p 644 0 0 0 0", "1 f 10000 0 0 0 0", "1 f 644 -1 0 0 0", "1 f 644 0 0 0 1000000000",
		"1 l 777 0 0 0 0", "1 l 777 0 0 0 0 %", "1 l 777 0 0 0 0 a%00",
	} {
		if a, err := parseAttributes(text); !errors.Is(err, propolis.ErrMalformed) {
			t.Errorf("%q reads as %+v, %v", text, a, err)
		}
	}
	if _, err := parseAttributes("2 anything"); !errors.Is(err, errors.ErrUnsupported) || errors.Is(err, propolis.ErrMalformed) {
		t.Errorf("a newer version: %v", err)
	}
}

func FuzzAttributes(f *testing.F) {
	for _, a := range []Attributes{someFile, someFolder, someLink} {
		f.Add(a.encode())
	}
	f.Fuzz(func(t *testing.T, text string) {
		a, err := parseAttributes(text)
		if err != nil {
			return
		}
		if again, err := parseAttributes(a.encode()); err != nil || *again != *a {
			t.Errorf("%+v comes back as %+v, %v", a, again, err)
		}
	})
}

func TestAnArchiveListsWhatWasAdded(t *testing.T) {
	for _, encrypted := range []bool{false, true} {
		st := memory.New()
		others := []Header{
			{Path: "d/", Attributes: &someFolder}, {Path: "d/f", Attributes: &someLink}, {Path: "empty/", Attributes: &someFolder},
		}
		for _, withFile := range []bool{false, true} {
			w := NewWriter(t.Context(), st, propolis.WithEncryption(encrypted))
			errs := []error{w.SetTop(someFolder)}
			w.SetSite(Site{IndexDocument: "file"})
			for _, h := range others {
				errs = append(errs, w.AddEntry(Entry{Header: h}))
			}
			if withFile {
				errs = append(errs, w.Add(Header{Path: "d/file", Attributes: &someFile}, strings.NewReader("text")))
			}
			ref, err := w.Commit()
			if err := errors.Join(append(errs, err)...); err != nil || ref.Encrypted() != encrypted {
				t.Fatal(ref, err)
			}
			m, err := Open(t.Context(), st, ref)
			if err != nil {
				t.Fatal(err)
			}
			listing, err := m.List("")
			if err != nil || listing.Err() != nil || !reflect.DeepEqual(listing.Others, others) || *m.Top() != someFolder || m.Site().IndexDocument != "file" {
				t.Fatalf("listed %+v, %v, with the top %+v", listing, err, m.Top())
			}
			if _, err := m.Lookup("d/f"); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("a link is looked up as a file: %v", err)
			}
			if !withFile {
				continue
			}
			if info, err := fs.Stat(m, "d/file"); err != nil || info.Mode() != someFile.Mode || !info.ModTime().Equal(someTime) {
				t.Errorf("the file is %v, %v", info, err)
			}
			if err := fstest.TestFS(m, "d/file", "empty"); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestAttributesMustFitTheirEntry(t *testing.T) {
	for _, h := range []Header{
		{Path: "nothing"}, {Path: "file", Attributes: &someFile}, {Path: "folder", Attributes: &someFolder},
		{Path: "link/", Attributes: &someLink}, {Path: "pipe", Attributes: &Attributes{Mode: fs.ModeNamedPipe}},
	} {
		w := NewWriter(t.Context(), memory.New())
		if err := w.AddEntry(Entry{Header: h}); !errors.Is(err, fs.ErrInvalid) {
			t.Errorf("%s: %v", h.Path, err)
		}
		w.Close()
	}
}

package catalogue_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/catalogue"
)

func entry(id byte, name string, level propolis.Level, stores ...string) catalogue.Entry {
	ref, _ := propolis.NewReference(bytes.Repeat([]byte{id}, 64))
	return catalogue.Entry{Reference: ref, Name: name, Level: level, Stores: stores}
}

func add(t *testing.T, c *catalogue.Catalogue, entries ...catalogue.Entry) {
	t.Helper()
	for _, e := range entries {
		if err := c.Write(catalogue.Change{New: e}); err != nil {
			t.Error(err)
		}
	}
}

func expect(t *testing.T, c *catalogue.Catalogue, wantDamaged int, want ...string) {
	t.Helper()
	contents, err := c.Read()
	entries, damaged := contents.Entries, contents.Damaged+contents.Newer
	var names []string
	for _, e := range entries {
		names = append(names, e.Name)
	}
	if err != nil || damaged != wantDamaged || !slices.Equal(names, want) {
		t.Errorf("got %q and %d damaged lines (%v), want %q and %d", names, damaged, err, want, wantDamaged)
	}
}

func first(t *testing.T, c *catalogue.Catalogue) catalogue.Entry {
	t.Helper()
	contents, err := c.Read()
	if err != nil || len(contents.Entries) == 0 {
		t.Fatalf("%+v (%v)", contents, err)
	}
	return contents.Entries[0]
}

func TestAddAndReplace(t *testing.T) {
	for _, path := range []string{"", filepath.Join(t.TempDir(), "new", "catalogue")} {
		c := catalogue.Open(path)
		expect(t, c, 0)
		add(t, c, entry(1, "a", propolis.Insane, "x"), entry(2, "b\nc\xff", 0, "x"), entry(1, "a", propolis.None, "x", "y"))
		add(t, c, entry(1, "elsewhere", propolis.Paranoid, "z"))
		expect(t, c, 0, "b\nc\xff", "a", "elsewhere")

		old := first(t, c)
		moved := old
		moved.Stores = []string{"new"}
		if err := c.Write(catalogue.Change{Old: &old, New: moved}); err != nil || first(t, c).Stores[0] != "new" {
			t.Errorf("%+v (%v)", first(t, c), err)
		}
		expect(t, c, 0, "b\nc\xff", "a", "elsewhere")
	}
}

func TestPuttingAgainNeverWeakensAnEntry(t *testing.T) {
	c, set := catalogue.Open(""), []string{"x", "y", "z"}
	strong, again := entry(1, "a", propolis.Strong, set...), entry(1, "a", 0, set...)
	strong.Survive, again.Time = new(2), time.Unix(1, 0)
	add(t, c, strong, again)
	// Nor does a change that was made to the entry as it stood before.
	if err := c.Write(catalogue.Change{Old: &strong, New: entry(1, "a", 0, set...)}); err != nil {
		t.Fatal(err)
	}
	if e := first(t, c); e.Survive == nil || *e.Survive != 2 || e.Level != propolis.Strong {
		t.Errorf("%+v", e)
	}
}

var ref = strings.Repeat("ab", 32)

func open(t *testing.T, text string) *catalogue.Catalogue {
	t.Helper()
	path := filepath.Join(t.TempDir(), "catalogue")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return catalogue.Open(path)
}

func TestTheFirstReleasesChangesAreHeeded(t *testing.T) {
	line := `{"version":1,"reference":"` + ref + `",%s}` + "\n"
	c := open(t, fmt.Sprintf(line+line+line+line, `"name":"a","stores":["x"]`, `"name":"b","stores":["y"]`,
		`"stores":["x","new"],"survive":1,"amended":true`, `"stores":["y"],"removed":true`))
	expect(t, c, 0, "a")
	if e := first(t, c); len(e.Stores) != 2 || *e.Survive != 1 {
		t.Errorf("%+v", e)
	}
}

func TestEditorsLoseNothing(t *testing.T) {
	a, b := `{"version":1,"reference":"`+ref+`","name":"é"}`, `{"version":1,"reference":"`+ref+`","name":"b"}`
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(a + "\r\n" + b + "\r\n")
		return text
	}
	for _, text := range []string{
		"\ufeff" + a + "\r\n" + b, a + "\r" + b + "\r", a + b, strings.ReplaceAll(a, ",", ",\n  ") + "\n\u00a0" + b,
		wide(unicode.LittleEndian, unicode.UseBOM), wide(unicode.BigEndian, unicode.UseBOM), wide(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		c := open(t, text)
		add(t, c, entry(1, "añadido", 0))
		expect(t, c, 0, "é", "b", "añadido")
	}
}

func TestOnlyTheUserCanReadIt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the user's profile guards it there")
	}
	path := filepath.Join(t.TempDir(), "new", "catalogue")
	add(t, catalogue.Open(path), entry(1, "a", 0))
	for _, p := range []string{path, filepath.Dir(path)} {
		if info, err := os.Stat(p); err != nil || info.Mode()&0o077 != 0 {
			t.Errorf("%s: %v (%v)", p, info, err)
		}
	}
}

func TestWritersShareTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "catalogue")
	var writers sync.WaitGroup
	for i := range byte(20) {
		writers.Go(func() { add(t, catalogue.Open(path), entry(i+1, "same", 0)) })
	}
	writers.Wait()
	expect(t, catalogue.Open(path), 0, slices.Repeat([]string{"same"}, 20)...)
}

func TestDamageCostsOnlyItsLines(t *testing.T) {
	path := filepath.Join(t.TempDir(), "catalogue")
	c := catalogue.Open(path)
	add(t, c, entry(1, "a", 0), entry(2, "torn", 0))
	expect(t, c, 0, "a", "torn")
	data, _ := os.ReadFile(path)
	if err := os.WriteFile(path, data[:len(data)-10], 0o600); err != nil {
		t.Fatal(err)
	}
	expect(t, c, 1, "a")
	add(t, c, entry(3, "c", 0))
	expect(t, c, 1, "a", "c")
}

func TestAnUnknownVersionCostsOneLine(t *testing.T) {
	c := open(t, `{"version":3,"size":"new"}`+"\n"+`{"version":1,"reference":"`+ref+`","name":"a"}`)
	expect(t, c, 1, "a")
}

func FuzzCatalogue(f *testing.F) {
	f.Add([]byte(`{"version":1,"reference":"` + strings.Repeat("ab", 32) + `","name":"x","level":"strong","survive":2}`))
	f.Add(bytes.Repeat([]byte{0}, 70_000))
	f.Fuzz(func(t *testing.T, damage []byte) {
		path := filepath.Join(t.TempDir(), "catalogue")
		if err := os.WriteFile(path, damage, 0o600); err != nil {
			t.Fatal(err)
		}
		c, e := catalogue.Open(path), entry(1, "after", 0)
		add(t, c, e)
		if contents, err := c.Read(); !slices.ContainsFunc(contents.Entries, func(found catalogue.Entry) bool { return found.Name == e.Name }) {
			t.Errorf("got %+v (%v)", contents, err)
		}
	})
}

func TestDamageForgetsNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "catalogue")
	broughtBack := entry(1, "a", 0, "x")
	broughtBack.Forgets = 2
	add(t, catalogue.Open(path), broughtBack)
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, open(t, string(text)), 0, "a")
	for _, wrong := range []string{`"forgets":3`, `"forgets":2000000000`, `"forgets":-1`, `"gorgets":2`} {
		expect(t, open(t, strings.Replace(string(text), `"forgets":2`, wrong, 1)), 1)
	}
}

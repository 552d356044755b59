package catalogue_test

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
)

func entry(id byte, name string, level propolis.Level, stores ...string) catalogue.Entry {
	ref, _ := propolis.NewReference(bytes.Repeat([]byte{id}, 64))
	return catalogue.Entry{Reference: ref, Name: name, Level: level, Stores: stores}
}

func add(t *testing.T, c *catalogue.Catalogue, entries ...catalogue.Entry) {
	t.Helper()
	for _, e := range entries {
		if err := c.Add(e); err != nil {
			t.Error(err)
		}
	}
}

func expect(t *testing.T, c *catalogue.Catalogue, wantDamaged int, want ...string) {
	t.Helper()
	entries, damaged, err := c.Entries()
	var names []string
	for _, e := range entries {
		names = append(names, e.Name)
	}
	if err != nil || damaged != wantDamaged || !slices.Equal(names, want) {
		t.Errorf("got %q and %d damaged lines (%v), want %q and %d", names, damaged, err, want, wantDamaged)
	}
}

func TestAddReplaceAndRemove(t *testing.T) {
	for _, path := range []string{"", filepath.Join(t.TempDir(), "new", "catalogue")} {
		c := catalogue.Open(path)
		expect(t, c, 0)
		add(t, c, entry(1, "a", propolis.Insane, "x"), entry(2, "b\nc", 0, "x"), entry(1, "a", propolis.None, "x", "y"))
		add(t, c, entry(1, "elsewhere", propolis.Paranoid, "z"))
		expect(t, c, 0, "b\nc", "a", "elsewhere")

		ref := entry(1, "", 0).Reference
		for store, want := range map[string]propolis.Level{"y": propolis.Insane, "z": propolis.Paranoid, "other": propolis.Paranoid} {
			if e, ok, err := c.Find(ref, []string{store}); !ok || e.Level != want {
				t.Errorf("in %s: %+v (%v), want %v", store, e, err, want)
			}
		}
		if err := c.Remove(ref, []string{"y"}); err != nil {
			t.Fatal(err)
		}
		expect(t, c, 0, "b\nc", "elsewhere")
	}
}

func TestPuttingAgainNeverWeakensARecord(t *testing.T) {
	c, set := catalogue.Open(""), []string{"x", "y", "z"}
	strong := entry(1, "a", 0, set...)
	strong.Survive = new(2)
	add(t, c, strong, entry(1, "a", 0, set...), entry(1, "a", 0, "x"))
	expect(t, c, 0, "a", "a")
	if e, _, _ := c.Find(strong.Reference, set); e.Survive == nil || *e.Survive != 2 {
		t.Errorf("%+v", e)
	}

	if err := c.Amend(entry(1, "", 0, "x", "new")); err != nil {
		t.Fatal(err)
	}
	expect(t, c, 0, "a")
	if e, _, _ := c.Find(strong.Reference, set); e.Survive != nil || e.Stores[1] != "new" {
		t.Errorf("%+v", e)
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

func TestANewerVersionIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "catalogue")
	if err := os.WriteFile(path, []byte(`{"version":2,"size":"new"}`+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, _, err := catalogue.Open(path).Entries(); err == nil || !strings.Contains(err.Error(), "newer") {
		t.Errorf("Entries: %v", err)
	}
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
		if found, _, err := c.Find(e.Reference, nil); found.Name != e.Name && (err == nil || !strings.Contains(err.Error(), "newer")) {
			t.Errorf("got %+v (%v)", found, err)
		}
	})
}

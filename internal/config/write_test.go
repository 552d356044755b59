package config

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
)

func TestCreateAndSetStoresAreDurableAndOverwriteNothingElse(t *testing.T) {
	var synced []string
	defer func(f func(string) error) { syncDir = f }(syncDir)
	syncDir = func(dir string) error { synced = append(synced, filepath.Base(dir)); return nil }

	path := filepath.Join(t.TempDir(), "new", "config.toml")
	want := Config{Version: version, Stores: []string{`/mnt/"a" #1`, `D:\new`}, Encrypt: true, Archive: true}
	if err := Create(path, want.Stores, true); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, []string{"/mnt/b"}, false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second time: %v", err)
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}

	link := filepath.Join(t.TempDir(), "link.toml")
	if os.Symlink(path, link) != nil {
		link = path
	}
	want.Stores = append(want.Stores, "s3://bucket/é")
	if err := SetStores(link, want.Stores); err != nil {
		t.Fatal(err)
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if !slices.Equal(synced, []string{"new", "new"}) {
		t.Errorf("synced %v", synced)
	}
}

func TestReplacingStoresKeepsTheRestOfTheFile(t *testing.T) {
	const commented = "stores = [\r\n  'a', # desk\r\n  'b', # attic\r\n]\r\n"
	for _, c := range []struct {
		before string
		stores []string
		after  string // empty if it is refused
	}{
		{"\ufeff# stores = ['x']\nstores=['a','b'] # mine\nlevel = 2", []string{"b"}, "\ufeff# stores = ['x']\nstores=[\"b\"] # mine\nlevel = 2"},
		{commented, []string{"a", "c"}, "stores = [\r\n  'a', # desk\r\n  \"c\", # attic\r\n]\r\n"},
		{commented, []string{"a", "b", "c"}, ""},
		{"exclude = ['a']", []string{"a"}, ""},
		{"\xff\xfes\x00t\x00", []string{"a"}, ""},
	} {
		if got, err := replaceStores([]byte(c.before), c.stores); string(got) != c.after || (err == nil) != (c.after != "") {
			t.Errorf("%q with %q: got %q, %v", c.before, c.stores, got, err)
		}
	}
}

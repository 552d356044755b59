package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
)

func TestWhatTheFirstReleaseStoredOpensWhole(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.env = append(u.env, "PROPOLIS_CONFIG=propolis/config.toml", "XDG_DATA_HOME="+u.dir)
	if err := os.CopyFS(u.path("propolis"), os.DirFS("testdata/released/1")); err != nil {
		t.Fatal(err)
	}
	var catalogue struct {
		Entries []struct {
			Reference, Name string
			Level           propolis.Level
		}
	}
	if err := json.Unmarshal([]byte(u.run(nil, "ls", "--json")), &catalogue); err != nil || len(catalogue.Entries) != 4 {
		t.Fatalf("%+v (%v)", catalogue, err)
	}

	var numbers strings.Builder
	for i := range 2500 {
		fmt.Fprintln(&numbers, i+1)
	}
	wanted := []struct {
		name, path, content string
		level               propolis.Level
	}{
		{"numbers", "", numbers.String(), propolis.Strong},
		{"numbers", "", numbers.String(), propolis.Medium}, // encrypted
		{"zeros", "", strings.Repeat("\x00", 20_000), propolis.Medium},
		{"site", "/docs/naïve.txt", "café\n", propolis.Medium},
	}
	read := func() {
		for i, e := range catalogue.Entries {
			if want := wanted[i]; e.Name != want.name || e.Level != want.level {
				t.Errorf("entry %d is %+v", i, e)
			}
			u.expectFile(e.Reference+wanted[i].path, []byte(wanted[i].content))
		}
	}
	read()
	for _, e := range catalogue.Entries {
		u.run(nil, "check", e.Reference)
	}
	if ref := u.run([]byte(numbers.String()), "put", "-"); strings.TrimSpace(ref) != catalogue.Entries[0].Reference {
		t.Errorf("the config file's defaults now give %s", ref)
	}
	if err := os.RemoveAll(u.path("propolis/a")); err != nil {
		t.Fatal(err)
	}
	read()
}

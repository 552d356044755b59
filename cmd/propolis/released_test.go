package main

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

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

	numbers := numbersTo(2500)
	wanted := []struct {
		name, path, content string
		level               propolis.Level
	}{
		{"numbers", "", numbers, propolis.Strong},
		{"numbers", "", numbers, propolis.Medium}, // encrypted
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
	if ref := u.run([]byte(numbers), "put", "-"); strings.TrimSpace(ref) != catalogue.Entries[0].Reference {
		t.Errorf("the config file's defaults now give %s", ref)
	}
	if err := os.RemoveAll(u.path("propolis/a")); err != nil {
		t.Fatal(err)
	}
	read()
}

func TestWhatTheSecondReleaseStoredOpensWhole(t *testing.T) {
	t.Parallel()
	for name, machine := range map[string]struct{ data, passphrase string }{
		"with its home":       {data: "data"},
		"with its passphrase": {data: "new", passphrase: "the passphrase of the fixtures"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			fixture, err := zip.OpenReader("testdata/released/2.zip")
			if err != nil {
				t.Fatal(err)
			}
			defer fixture.Close()
			if err := os.CopyFS(u.dir, fixture); err != nil {
				t.Fatal(err)
			}
			u.env = append(u.env, "XDG_DATA_HOME="+u.path(machine.data), "PROPOLIS_PASSPHRASE="+machine.passphrase, "PROPOLIS_STORE=a,loose:b,c")

			if listed, forgotten := u.listed("ls"), u.listed("ls", "--forgotten"); listed != "numbers numbers project" || forgotten != "forgotten" {
				t.Errorf("it lists %q, and has forgotten %q", listed, forgotten)
			}
			u.run(nil, "check")
			u.run(nil, "check", "--store", "lone")
			if got := u.run(nil, "get", "--store", "lone", "file7"); got != "file 7\n" {
				t.Errorf("file7 is %q", got)
			}
			// The config file asks for encryption, and the keys are derived as they were.
			const forgotten = "b676eb02ff8a711541bf41302b0cb47dd298c5d764f1aa1b9852835bbbdfa41679dc0f96915e9c2e3021234d79177245a5971a3609bda6e6386122c238bec96e"
			if ref := u.run([]byte("forgotten\n"), "put", "-"); ref != forgotten+"\n" {
				t.Errorf("the same content now has the reference %s", ref)
			}

			if err := os.RemoveAll(u.path("a")); err != nil {
				t.Fatal(err)
			}
			u.expectFile("numbers", []byte(numbersTo(2500)))
			u.expectFile("project/bin/run", []byte("#!/bin/sh\n"))
			u.run(nil, "get", "project", "-o", "restored")
			info, err := os.Stat(u.path("restored/link"))
			if err != nil || info.Mode() != 0o750 || !info.ModTime().Equal(time.Date(2020, 2, 2, 2, 2, 2, 123456789, time.UTC)) {
				t.Errorf("the link leads to %+v (%v)", info, err)
			}
		})
	}
}

func numbersTo(last int) string {
	var numbers strings.Builder
	for i := range last {
		fmt.Fprintln(&numbers, i+1)
	}
	return numbers.String()
}

// listed returns the names of the entries that a command lists.
func (u *user) listed(args ...string) string {
	var list struct{ Entries []struct{ Name string } }
	if err := json.Unmarshal([]byte(u.run(nil, append(args, "--json")...)), &list); err != nil {
		u.t.Fatal(err)
	}
	var names []string
	for _, e := range list.Entries {
		names = append(names, e.Name)
	}
	return strings.Join(names, " ")
}

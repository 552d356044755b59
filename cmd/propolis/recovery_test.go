//go:build unix

package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheStoryOfTheRecoveryPage(t *testing.T) {
	t.Parallel()
	out := newUser(t).shell(blocks(t, "docs/recovery.md", "sh"))
	if !strings.Contains(out, "  photos/\n") || strings.Count(out, "2 references: 2 healthy\n") != 2 {
		t.Errorf("it prints %s", out)
	}
}

func TestAScanListsWhatTheFirstReleaseStored(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	if err := os.CopyFS(u.path("old"), os.DirFS("testdata/released/1")); err != nil {
		t.Fatal(err)
	}
	catalogue, err := os.ReadFile(u.path("old/catalogue.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	u.env = append(u.env, "PROPOLIS_CONFIG=old/config.toml") // and not its catalogue
	u.run(nil, "repair", "--scan")
	listed := u.run(nil, "ls")
	plain := regexp.MustCompile(`"reference":"([0-9a-f]{64})"`).FindAllSubmatch(catalogue, -1)
	for _, ref := range plain {
		if !strings.Contains(listed, string(ref[1])) {
			t.Errorf("%s is missing", ref[1])
		}
	}
	if len(plain) == 0 || strings.Count(listed, "\n") != 4 { // one of them was unpinned
		t.Errorf("it lists:\n%s", listed)
	}
}

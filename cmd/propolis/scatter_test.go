package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
)

func TestAStoreOfTheFirstReleaseGetsAdviceUntilItIsScattered(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.env = append(u.env, "PROPOLIS_STORE=old")
	if err := os.CopyFS(u.path("old"), os.DirFS("../../store/pack/testdata/v1")); err != nil {
		t.Fatal(err)
	}
	data, _ := io.ReadAll(packtest.Content("v1 9", 4500))
	ref := strings.TrimSpace(u.run(data, "hash", "-"))
	expect := func(want propolis.ScatterReport, advice int) {
		t.Helper()
		var report struct{ Files []propolis.Report }
		if err := json.Unmarshal([]byte(u.run(nil, "check", "--json", ref)), &report); err != nil || *report.Files[0].Scatter != want {
			t.Fatalf("got %+v (%v), want %+v", report.Files[0].Scatter, err, want)
		}
		if out := u.run(nil, "check", ref); strings.Count(out, "propolis repair --scatter "+ref) != advice {
			t.Fatalf("want %d lines of advice in:\n%s", advice, out)
		}
	}
	expect(propolis.ScatterReport{Survives: 0, Due: 1}, 1)
	u.run(nil, "repair", ref)
	expect(propolis.ScatterReport{Survives: 0, Due: 1}, 1)
	u.run(nil, "repair", "--scatter", ref)
	expect(propolis.ScatterReport{Survives: 1, Due: 1}, 0)

	packs, _ := filepath.Glob(u.path("old/*.pack"))
	for _, pack := range packs {
		if err := os.Rename(pack, u.path("aside")); err != nil {
			t.Fatal(err)
		}
		u.expectFile(ref, data)
		if err := os.Rename(u.path("aside"), pack); err != nil {
			t.Fatal(err)
		}
	}
}

// storeWithAFile returns a user whose store has one file, and the store's packs.
func storeWithAFile(t *testing.T) (u *user, packs []string) {
	u = newUser(t)
	u.env = append(u.env, "PROPOLIS_STORE=disk")
	u.run(content(1, 100_000), "put", "--as", "file", "-")
	packs, _ = filepath.Glob(u.path("disk/*.pack"))
	return u, packs
}

func TestRenamedPacksAreNotGivenUpForLost(t *testing.T) {
	t.Parallel()
	u, packs := storeWithAFile(t)
	for i, pack := range packs {
		if err := os.Rename(pack, u.path(fmt.Sprint("disk/#", i))); err != nil {
			t.Fatal(err)
		}
	}
	if got := u.try(t.Context(), nil, "propolis", "get", "file"); !strings.Contains(got.stderr, `"propolis check"`) {
		t.Errorf("get does not lead to a check: %+v", got)
	}
	if got := u.try(t.Context(), nil, "propolis", "check"); strings.Contains(got.stdout, "Data is lost") || !strings.Contains(got.stdout, "Data may be lost") {
		t.Errorf("check: %+v", got)
	}
	u.run(nil, "repair")
	u.expectFile("file", content(1, 100_000))
}

func TestAPackThatStaysUnreadableLeadsToARepair(t *testing.T) {
	t.Parallel()
	u, packs := storeWithAFile(t)
	if err := os.Remove(packs[1]); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(packs[1], packs[1]); err != nil { // which not even root can read
		t.Skip(err)
	}
	if got := u.try(t.Context(), nil, "propolis", "check"); !strings.Contains(got.stdout, "propolis repair") {
		t.Errorf("check: %+v", got)
	}
	u.run(nil, "repair")
	u.run(nil, "check")
}

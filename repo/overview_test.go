package repo_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/repo"
)

func TestAnOverviewIsOfTheDiskThatIsThere(t *testing.T) {
	dir := t.TempDir()
	disk, home := filepath.Join(dir, "disk"), repo.Home{Catalogue: filepath.Join(dir, "catalogue"), Checks: filepath.Join(dir, "checks")}
	with := func(do func(*repo.Repo) error) repo.Overview {
		t.Helper()
		r, err := repo.Open(t.Context(), []string{disk}, repo.Options{Home: home})
		must(t, err)
		defer r.Close()
		must(t, do(r))
		o, err := r.Overview(t.Context())
		must(t, err)
		return o
	}
	nothing := func(*repo.Repo) error { return nil }
	put := func(r *repo.Repo) error {
		_, err := r.Put(t.Context(), repo.Source{Path: "notes", Reader: strings.NewReader("notes")}, repo.PutOptions{})
		return err
	}
	if o := with(nothing); o.Stores[0].Down != nil {
		t.Errorf("a store that is yet to be made is down: %v", o.Stores[0].Down)
	}
	with(put)
	with(func(r *repo.Repo) error {
		_, err := r.Check(t.Context(), repo.CheckOptions{})
		return err
	})
	if o := with(nothing); o.Entries[0].LastCheck == nil || o.Bookkeeping == nil {
		t.Errorf("the check was not kept: %+v", o)
	}
	must(t, os.Rename(disk, disk+".unplugged"))
	if o := with(nothing); !strings.Contains(o.Stores[0].Reason(), "not connected") {
		t.Errorf("the only disk is unplugged: %+v", o.Stores)
	}
	home.Catalogue = ""
	if o := with(put); o.Entries[0].LastCheck != nil {
		t.Error("another disk at the same path has inherited the check")
	}
}

func TestProgressSpansAllEntriesOfACheck(t *testing.T) {
	r, err := repo.Open(t.Context(), []string{t.TempDir()}, repo.Options{})
	must(t, err)
	defer r.Close()
	for _, content := range []string{"a", "bb", "cccc"} {
		_, err := r.Put(t.Context(), repo.Source{Path: content, Reader: strings.NewReader(content)}, repo.PutOptions{})
		must(t, err)
	}
	var shares [][2]int64
	_, err = r.Check(t.Context(), repo.CheckOptions{Scope: repo.Scope{Progress: func(p repo.Progress) {
		if done, total := p.Share(); p.Bytes == p.TotalBytes {
			shares = append(shares, [2]int64{done, total})
		}
	}}})
	if want := [][2]int64{{1, 7}, {3, 7}, {7, 7}}; err != nil || !slices.Equal(slices.Compact(shares), want) {
		t.Errorf("%v (%v), want %v", shares, err, want)
	}
}

func TestACheckOfOnePathCanOnlyMakeTheOverviewWorse(t *testing.T) {
	st, folder := teststore.New(), thing{"good": {1}, "bad": {2}}
	r, ref := repo.New(st, nil, repo.Options{}), folder.storeAt(t, st, propolis.Medium)
	_, err := r.Pin(t.Context(), ref, "folder")
	must(t, err)
	expect := func(path string, want propolis.Status) {
		t.Helper()
		_, err := r.Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref, Path: path})
		must(t, err)
		o, err := r.Overview(t.Context())
		must(t, err)
		if got := o.Entries[0].LastCheck.Status; got != want {
			t.Errorf("after a check of %q the entry is %v, want %v", path, got, want)
		}
	}
	expect("", propolis.Healthy)
	st.Delete(testfeed.Leaf(folder["bad"]).Address)
	expect("bad", propolis.Damaged)
	expect("good", propolis.Damaged)
}

func TestAnOverviewSeesAtOnceThatAMemberHasGone(t *testing.T) {
	dir := t.TempDir()
	r := withNotes(dir, []string{"a", "b"}, "notes")
	defer r.Close()
	must(t, os.RemoveAll(filepath.Join(dir, "b")))
	o, err := r.Overview(t.Context())
	if must(t, err); o.Stores[0].Down != nil || o.Stores[1].Down == nil {
		t.Errorf("%+v", o.Stores)
	}
}

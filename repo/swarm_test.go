package repo_test

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

// storeAt stores th at a level, and on no list.
func (th thing) storeAt(t *testing.T, st store.Store, level propolis.Level) propolis.Reference {
	c, err := th.encode(t.Context(), st, []propolis.Option{propolis.WithLevel(level)})
	must(t, err)
	return c.Reference
}

func healthOf(t *testing.T, r *repo.Repo, ref propolis.Reference) repo.Health {
	t.Helper()
	report, err := r.Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref})
	must(t, err)
	return report.Files[0]
}

func TestAFeedMayHoldTheOnlyCopyOfItsContent(t *testing.T) {
	st := teststore.New()
	r, feed := repo.New(st, nil, repo.Options{}), testfeed.Manifest(t, st, "Sequence")
	testfeed.Publish(t, st, 0, testfeed.Leaf([]byte("a short note")))
	backup := rack{"/a": bareDisk(t), "/b": bareDisk(t)}.open(t, repo.Home{})
	defer backup.end()
	_, err := r.Copy(t.Context(), backup.Repo, repo.Target{Reference: feed}, repo.CopyOptions{})
	must(t, err)

	for _, r := range []*repo.Repo{r, backup.Repo} {
		var got bytes.Buffer
		result, err := r.Get(t.Context(), repo.Target{Reference: feed}, &got, repo.GetOptions{Range: &propolis.Range{Offset: 2, Length: 5}})
		if err != nil || got.String() != "short" || result.Feed == nil {
			t.Errorf("got %q from %+v: %v", &got, result.Feed, err)
		}
		if h := healthOf(t, r, feed); h.Status != propolis.Healthy || h.Size != 12 {
			t.Errorf("the check gives %+v", h)
		}
	}
}

func TestACopyOfAFeedSurvivesTheLossOfADisk(t *testing.T) {
	st := teststore.New()
	r, feed := repo.New(st, nil, repo.Options{}), repo.Target{Reference: testfeed.Manifest(t, st, "Sequence")}
	testfeed.Publish(t, st, 0, testfeed.Leaf([]byte("old")))
	testfeed.Publish(t, st, 1, testfeed.Pointer(thing{"": []byte("new")}.storeAt(t, st, propolis.Medium)))
	disks := rack{"/a": bareDisk(t), "/b": bareDisk(t), "/c": bareDisk(t)}
	backup := disks.open(t, repo.Home{})
	_, err := r.Copy(t.Context(), backup.Repo, feed, repo.CopyOptions{})
	must(t, err)
	backup.end()

	disks["/b"] = bareDisk(t)
	backup = disks.open(t, repo.Home{})
	defer backup.end()
	var got bytes.Buffer
	if _, err := backup.Get(t.Context(), feed, &got, repo.GetOptions{}); err != nil || got.String() != "new" {
		t.Errorf("got %q: %v", &got, err)
	}
	if h := healthOf(t, backup.Repo, feed.Reference); h.Status != propolis.Damaged {
		t.Errorf("the check gives %v: %v", h.Status, h.Err)
	}
}

func TestARepairMendsWhatAFeedPointsTo(t *testing.T) {
	st := teststore.New()
	r, feed := repo.New(st, nil, repo.Options{}), testfeed.Manifest(t, st, "Sequence")
	root := thing{"": testgen.Stream("file", 20_000)}.storeAt(t, st, propolis.Medium).Address()
	testfeed.Publish(t, st, 0, chunk.Chunk{Address: root, Data: st.Raw(root)})
	st.Delete(root)
	if h := healthOf(t, r, feed); h.Status != propolis.Damaged || h.Missing != 1 {
		t.Errorf("the check gives %+v", h)
	}
	report, err := r.Repair(t.Context(), repo.RepairOptions{}, repo.Target{Reference: feed})
	if err != nil || report.Status != propolis.Healthy || st.Raw(root) == nil {
		t.Errorf("the repair gives %+v: %v", report, err)
	}
}

func TestAnUpdateThatCannotBeReadIsNotTheEndOfAFeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		st := teststore.New()
		r, feed := repo.New(st, nil, repo.Options{}), testfeed.Manifest(t, st, "Sequence")
		testfeed.Publish(t, st, 0, testfeed.Leaf([]byte("old")))
		latest := testfeed.Publish(t, st, 1, testfeed.Leaf([]byte("new")))
		st.SetFate(func(addr chunk.Address) (fate teststore.Fate) {
			if addr == latest {
				fate.Delay = time.Minute
			}
			return fate
		})
		for timeout, works := range map[time.Duration]bool{0: false, 2 * time.Minute: true} {
			_, err := r.Get(t.Context(), repo.Target{Reference: feed}, io.Discard, repo.GetOptions{Timeout: timeout})
			if (err == nil) != works || errors.Is(err, propolis.ErrLost) {
				t.Errorf("a get that waits %v: %v", timeout, err)
			}
			_, err = r.Copy(t.Context(), repo.New(teststore.New(), nil, repo.Options{}), repo.Target{Reference: feed}, repo.CopyOptions{Timeout: timeout})
			if (err == nil) != works {
				t.Errorf("a copy that waits %v: %v", timeout, err)
			}
			report, err := r.Check(t.Context(), repo.CheckOptions{Scope: repo.Scope{Timeout: timeout}}, repo.Target{Reference: feed})
			if err != nil || (report.Status == propolis.Healthy) != works || (report.Status == propolis.Unknown) == works {
				t.Errorf("a check that waits %v: %v, %v", timeout, report.Status, err)
			}
		}
	})
}

func TestARenewalThatFindsNothingOnSwarmFails(t *testing.T) {
	r := repo.New(teststore.New(), nil, repo.Options{Batch: chunk.Address{1}.String()})
	_, err := r.Put(t.Context(), repo.Source{Path: "notes", Reader: bytes.NewReader([]byte("notes"))}, repo.PutOptions{})
	must(t, err)
	if _, err := r.Repair(t.Context(), repo.RepairOptions{Scope: repo.Scope{Everywhere: true}, Renew: true}); !errors.Is(err, propolis.ErrOption) {
		t.Errorf("got %v", err)
	}
}

func TestAFeedOfAFeedIsRefused(t *testing.T) {
	st := teststore.New()
	r, feed := repo.New(st, nil, repo.Options{}), testfeed.Manifest(t, st, "Sequence")
	testfeed.Publish(t, st, 0, testfeed.Pointer(feed))
	_, getErr := r.Get(t.Context(), repo.Target{Reference: feed}, io.Discard, repo.GetOptions{})
	_, listErr := r.Files(t.Context(), repo.Target{Reference: feed})
	_, pinErr := r.Pin(t.Context(), feed, "")
	for _, err := range []error{getErr, listErr, pinErr, healthOf(t, r, feed).Err} {
		if !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("got %v", err)
		}
	}
}

func TestTheLevelOfAnUnlistedDirectoryIsInferred(t *testing.T) {
	long := testgen.Stream("long", 10_000)
	for name, test := range map[string]struct {
		folder       thing
		nodes, files propolis.Level
		want         propolis.Status
	}{
		"all alike":                  {thing{"a": {1}, "b": {2}}, propolis.Strong, propolis.Strong, propolis.Healthy},
		"no redundancy":              {thing{"a": {1}, "b": {2}}, propolis.None, propolis.None, propolis.Healthy},
		"streamed by bee-js":         {thing{"a": {1}, "b": {2}}, propolis.Medium, propolis.None, propolis.Healthy},
		"streamed, with a long file": {thing{"a": {1}, "b": long}, propolis.Medium, propolis.None, propolis.Healthy},
		"the only file's replicas":   {thing{"a": {1}}, propolis.Medium, propolis.None, propolis.Damaged},
		"the nodes' replicas":        {thing{"a": {1}, "b": {2}}, propolis.None, propolis.Medium, propolis.Damaged},
	} {
		t.Run(name, func(t *testing.T) {
			st := teststore.New()
			ref := test.folder.storeAt(t, st, propolis.None)
			for _, data := range test.folder {
				thing{"": data}.storeAt(t, st, test.files)
			}
			replicateNodes(t, st, ref, test.nodes)
			if h := healthOf(t, repo.New(st, nil, repo.Options{}), ref); h.Status != test.want {
				t.Errorf("the check gives %+v", h)
			}
		})
	}
}

// replicateNodes gives the nodes of a directory the replicas of a level.
func replicateNodes(t *testing.T, st store.Store, ref propolis.Reference, level propolis.Level) {
	m, err := manifest.Open(t.Context(), st, ref)
	must(t, err)
	listing, err := m.List("")
	must(t, err)
	for _, node := range listing.Nodes {
		_, err := propolis.Repair(t.Context(), st, node.Reference, propolis.WithLevel(level))
		must(t, err)
	}
}

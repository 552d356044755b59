package repo_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/repo"
)

// Whichever request fails, a directory never comes back as the bytes of its manifest, and
// nothing is called lost or absent.
func TestOneFailedRequestNeverGivesAWrongResult(t *testing.T) {
	st := teststore.New()
	r := repo.New(st, nil, repo.Options{})
	folder := thing{"sub/file": []byte("text")}
	for c := byte('A'); c <= 'z'; c++ { // so many forks that the top node has several chunks
		folder[string(c)+".txt"] = nil
	}
	delete(folder, `\.txt`)
	ref := folder.putIn(t, r, repo.PutOptions{Unlisted: true, Protection: repo.Protection{Level: new(propolis.None)}}).Reference

	const tried = 8
	failures := 0
	for nth := range int64(tried) {
		var requests atomic.Int64
		st.SetFate(func(chunk.Address) (f teststore.Fate) {
			if requests.Add(1) == nth+1 {
				f.Err = os.ErrDeadlineExceeded
			}
			return f
		})
		out := t.TempDir() + "/out"
		_, err := r.Restore(t.Context(), repo.Target{Reference: ref}, out, repo.GetOptions{})
		if err == nil {
			if text, err := os.ReadFile(out + "/sub/file"); string(text) != "text" {
				t.Errorf("request %d: the restore succeeded, and then %v", nth, err)
			}
			continue
		}
		failures++
		if _, absent := os.Stat(out); !errors.Is(absent, fs.ErrNotExist) || errors.Is(err, propolis.ErrLost) || errors.Is(err, repo.ErrNoPath) {
			t.Errorf("request %d: %v, and the output is %v", nth, err, absent)
		}
	}
	if failures == 0 {
		t.Error("no restore failed")
	}
}

func TestAGetFromTooFewStoresNamesTheOthers(t *testing.T) {
	disks := rackOf(t, 4)
	file := thing{"": testgen.Stream("file", 100_000)}
	target := repo.Target{Reference: file.putIn(t, disks.start(t, repo.Home{}).Repo, repo.PutOptions{}).Reference}
	for opened := 3; opened > 0; opened-- {
		delete(disks, disks.names()[opened])
		var out bytes.Buffer
		got, err := disks.start(t, repo.Home{}).Get(t.Context(), target, &out, repo.GetOptions{})
		missing, _ := errors.AsType[*repo.MissingStoresError](err)
		switch {
		case opened == 3 && (err != nil || got.Stats.Rebuilt == 0 || !bytes.Equal(out.Bytes(), file[""])):
			t.Errorf("with one store missing: %+v, %v", got, err)
		case opened < 3 && (missing == nil || len(missing.Stores) != 4-opened || errors.Is(err, propolis.ErrLost)):
			t.Errorf("with %d stores: %v", opened, err)
		}
	}
}

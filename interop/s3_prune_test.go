package interop

import (
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/propolis-store/propolis/interop/internal/program"
	"github.com/propolis-store/propolis/interop/internal/s3server"
)

func packBytesIn(server *s3server.Server) (total int) {
	_ = filepath.WalkDir(server.Dir, func(path string, entry fs.DirEntry, _ error) error {
		if info, err := entry.Info(); err == nil && filepath.Ext(path) == ".pack" {
			total += int(info.Size())
		}
		return nil
	})
	return total
}

func TestS3PruneFreesSpaceOnlyWhereItMayDelete(t *testing.T) {
	const half = 2 * 119 * leaf
	u, server := newBucketUser(t)
	data := noise(2 * half)
	u.run("put", u.file("file", data))
	u.run("put", u.file("file", data[half:]))
	before := packBytesIn(server)

	server.Forbid(func(r *http.Request) bool { return r.Method == http.MethodDelete })
	u.run("forget", "--keep-last", "1", "file")
	if _, err := u.try("prune"); !strings.Contains(fmt.Sprint(err), "does not allow deleting") {
		t.Errorf("prune: %v", err)
	}
	// The refusal has cost nothing, and keeps no one waiting.
	u.run("forget", "--undo", "file")
	u.onNewMachine().run("put", u.file("other", []byte("other")))
	u.run("check")

	server.Forbid(func(*http.Request) bool { return false })
	u.run("forget", "--keep-last", "1", "file")
	u.onNewMachine().run("prune")
	if after := packBytesIn(server); after > before/2*21/20 {
		t.Errorf("%d bytes are left of %d", after, before)
	}
	u.run("check")
}

func TestS3PutsRacePrunes(t *testing.T) {
	pruner, _ := newBucketUser(t)
	putter := pruner.onNewMachine()
	file := putter.file("file", noise(5*leaf))
	ref := putter.run("put", file)
	for range 5 {
		pruner.run("forget", "file")
		var racers sync.WaitGroup
		for u, args := range map[*s3User][]string{&pruner: {"prune"}, &putter: {"put", file}} {
			racers.Go(func() {
				if _, err := u.try(args...); err != nil {
					t.Error(err)
				}
			})
		}
		racers.Wait()
		pruner.onNewMachine().run("check", ref)
	}
}

func TestTheFirstReleaseCannotRelyOnWhatIsForgotten(t *testing.T) {
	first, err := program.BuildFirstRelease(t.Context(), t.TempDir())
	if err != nil {
		t.Skip(err)
	}
	user, server := newBucketUser(t)
	user.env = append(user.env, "AWS_PROFILE=mine", "AWS_ENDPOINT_URL="+server.Options().Endpoint)
	for name, stores := range map[string]string{
		"packs": t.TempDir(), "bucket": bucketURL, "loose set": "loose:" + t.TempDir() + ",loose:" + t.TempDir(),
	} {
		u := user.onNewMachine()
		u.env = append(u.env, "PROPOLIS_STORE="+stores)
		old := u
		old.Program = first.At(u.Home)
		kept, doomed := u.file("kept", noise(3*leaf)), u.file("doomed", noise(9*leaf))
		old.run("put", kept)
		old.run("put", doomed)

		old.Program = first.At(t.TempDir())
		for _, args := range [][]string{{"forget", "doomed"}, {"prune"}, {"check", "kept"}, {"forget", "kept"}, {"prune"}} {
			u.run(args...)
			if _, err := old.try("put", doomed); err == nil {
				t.Errorf("%s: after %q, it still writes", name, args)
			}
		}
	}
}

package interop

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/interop/internal/s3server"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/pack"
	"github.com/propolis-store/propolis/store/s3"
	"github.com/propolis-store/propolis/store/spread"
	"github.com/propolis-store/propolis/store/storetest"
)

func openS3(t *testing.T, prefix string, o s3.Options) *s3.Store {
	t.Helper()
	s, err := s3.Open(t.Context(), "s3://"+s3server.Bucket+"/"+prefix, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestS3Contract(t *testing.T) {
	server := s3server.Start(t)
	storetest.Run(t, func(t *testing.T) store.Store { return openS3(t, t.Name()+"/ä b+c%", server.Options()) })
}

func TestS3WrongSecret(t *testing.T) {
	o := s3server.Start(t).Options()
	o.SecretAccessKey = "the-wrong-secret"
	err := packtest.Read(t.Context(), openS3(t, "", o), packtest.Chunks("secret", 1, 8))[0]
	if text := fmt.Sprint(err); !strings.Contains(text, "SignatureDoesNotMatch") || strings.Contains(text, o.SecretAccessKey) {
		t.Errorf("Get: %v", err)
	}
}

func TestS3ManyObjects(t *testing.T) {
	// Each file takes three packs, and a listing has 1000 objects to a page.
	const files, size = 400, 100
	server := s3server.Start(t)
	writer := openS3(t, "", server.Options())
	refs := make([]propolis.Reference, files)
	for i := range refs {
		var err error
		if refs[i], err = propolis.Put(t.Context(), writer, packtest.Content(fmt.Sprint(i), size)); err != nil {
			t.Fatal(err)
		}
	}
	if packs, _ := filepath.Glob(filepath.Join(server.Dir, "*.pack")); len(packs) != 3*files {
		t.Fatalf("%d packs", len(packs))
	}

	// Another machine, which does not know the region either.
	o := server.Options()
	o.Region = ""
	for _, variable := range []string{"AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"} {
		t.Setenv(variable, os.DevNull)
	}
	for _, variable := range []string{"AWS_PROFILE", "AWS_REGION", "AWS_DEFAULT_REGION"} {
		t.Setenv(variable, "")
	}
	reader := openS3(t, "", o)
	server.Requests()
	for i, ref := range refs {
		if err := packtest.ReadBack(t.Context(), reader, ref, fmt.Sprint(i), size); err != nil {
			t.Fatalf("file %d: %v", i, err)
		}
		if n := server.Requests(); n > 25 {
			t.Errorf("file %d took %d requests", i, n)
		}
	}
	if faults := packtest.Faults(t, reader); len(faults) > 0 {
		t.Error(faults)
	}
}

// A mixedSet is two disks and a bucket.
type mixedSet struct {
	server *s3server.Server
	disks  [2]string
}

// open returns the set as a machine without a cache sees it.
func (m mixedSet) open(t *testing.T) *spread.Store {
	t.Helper()
	members := []store.Member{{Name: "bucket", Store: openS3(t, "set", m.server.Options())}}
	for _, dir := range m.disks {
		disk, err := pack.Open(dir)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { disk.Close() })
		members = append(members, store.Member{Name: dir, Store: disk})
	}
	set, err := spread.New(members...)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// A tripwire is an empty reader that acts when it is reached.
type tripwire func()

func (act tripwire) Read([]byte) (int, error) {
	act()
	return 0, io.EOF
}

func TestS3KilledInAMixedSet(t *testing.T) {
	const size = 40 << 20
	ctx, m := t.Context(), mixedSet{s3server.Start(t), [2]string{t.TempDir(), t.TempDir()}}
	ref, err := propolis.Put(ctx, m.open(t), packtest.Content("kept", size))
	if err != nil {
		t.Fatal(err)
	}
	expectStatus := func(ref propolis.Reference, healthy bool) {
		t.Helper()
		report, err := propolis.Check(ctx, m.open(t), ref)
		if err != nil || (report.Status == propolis.Healthy) != healthy || report.Status == propolis.Lost {
			t.Errorf("check: %+v, %v", report, err)
		}
	}

	// In mid-read, the disks make up for the bucket.
	r, err := propolis.Open(ctx, m.open(t), ref)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	killed := io.MultiReader(io.LimitReader(r, 1<<20), tripwire(m.server.Kill), struct{ io.Reader }{r})
	got, err := propolis.Put(ctx, store.Discard, killed)
	want, _ := propolis.Put(ctx, store.Discard, packtest.Content("kept", size))
	if err != nil || got != want || r.Stats().Rebuilt == 0 {
		t.Errorf("reading with the server killed: %v, same bytes %t, %+v", err, got == want, r.Stats())
	}
	expectStatus(ref, false)
	m.server.Restart()

	// In mid-write, no reference is reported, and the next put works.
	content, writer := packtest.Content("new", size), m.open(t)
	killed = io.MultiReader(io.LimitReader(content, size/2), tripwire(m.server.Kill), content)
	if _, err := propolis.Put(ctx, writer, killed); err == nil || !strings.Contains(err.Error(), "bucket") {
		t.Errorf("writing with the server killed: %v", err)
	}
	m.server.Restart()
	second, err := propolis.Put(ctx, m.open(t), packtest.Content("new", size))
	if err != nil {
		t.Fatal(err)
	}
	expectStatus(ref, true)
	expectStatus(second, true)

	// The bucket really has its share.
	if err := os.RemoveAll(m.disks[0]); err != nil {
		t.Fatal(err)
	}
	if err := packtest.ReadBack(ctx, m.open(t), second, "new", size); err != nil {
		t.Errorf("reading without a disk: %v", err)
	}
}

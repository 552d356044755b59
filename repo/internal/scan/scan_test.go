package scan

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

const leaf = chunk.PayloadSize

func put(t *testing.T, st store.Store, data []byte, opts ...propolis.Option) propolis.Reference {
	t.Helper()
	ref, err := propolis.Put(t.Context(), st, bytes.NewReader(data), opts...)
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

var files = fstest.MapFS{
	"a":        {Data: []byte("one")},
	"ab":       {Data: testgen.Stream("ab", 3*leaf)},
	"sub/c":    {Data: testgen.Stream("c", leaf)},
	"sub/zero": {},
}

const filesSize = 3 + 4*leaf

func putFolder(t *testing.T, st store.Store, opts ...propolis.Option) propolis.Reference {
	t.Helper()
	w := manifest.NewWriter(t.Context(), st, opts...)
	defer w.Close()
	if err := w.AddFS(files); err != nil {
		t.Fatal(err)
	}
	ref, err := w.Commit()
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func wantRoots(t *testing.T, s Scan, want ...Root) {
	t.Helper()
	set := func(roots []Root) map[Root]int {
		counts := make(map[Root]int)
		for _, r := range roots {
			counts[r]++
		}
		return counts
	}
	if got, err := s.Run(t.Context()); err != nil || !maps.Equal(set(got), set(want)) {
		t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
	}
}

func TestItFindsWhatWasPutAndNoPartOfIt(t *testing.T) {
	for _, level := range []propolis.Level{propolis.None, propolis.Medium, propolis.Paranoid} {
		st, opt := memory.New(), propolis.WithLevel(level)
		want := []Root{{Reference: putFolder(t, st, opt), Size: filesSize, Files: len(files)}}
		for _, data := range [][]byte{
			[]byte("short"), testgen.Stream("dangling", 128*leaf+1), testgen.Stream("one group", 119*leaf),
			make([]byte, 45*leaf+7), // its repeated chunks have replicas too
		} {
			want = append(want, Root{Reference: put(t, st, data, opt), Size: int64(len(data))})
		}
		wantRoots(t, Scan{Store: st}, want...)
		wantRoots(t, Scan{Store: st, Known: []propolis.Reference{want[0].Reference, want[2].Reference}}, want[1], want[3], want[4])
	}
}

func TestAnEncryptedRootShowsOnlyItsAddress(t *testing.T) {
	st := memory.New()
	folder := putFolder(t, st, propolis.WithEncryption(true))
	ref := put(t, st, testgen.Stream("secret", 70*leaf), propolis.WithEncryption(true))
	address, err := propolis.NewReference(ref.Bytes()[:chunk.AddressSize])
	if err != nil {
		t.Fatal(err)
	}
	wantRoots(t, Scan{Store: st, Known: []propolis.Reference{folder}}, Root{Reference: address, Encrypted: true})
}

func TestAnInterruptedPutIsNoRoot(t *testing.T) {
	st := memory.New()
	// It has stored the parents of its first 39 groups when it fails.
	input := io.MultiReader(bytes.NewReader(testgen.Stream("cut", 41*39*leaf)), iotest.ErrReader(errors.New("unplugged")))
	if _, err := propolis.Put(t.Context(), st, input, propolis.WithLevel(propolis.Paranoid), propolis.WithWorkers(1)); err == nil {
		t.Fatal("the put succeeded")
	}
	wantRoots(t, Scan{Store: st})
}

func TestADamagedFileIsStillFound(t *testing.T) {
	st, data := memory.New(), testgen.Stream("damaged", 20*leaf)
	want := Root{Reference: put(t, st, data), Size: int64(len(data))}
	root, whole := want.Reference.Address(), st.Addresses()
	var replicas []chunk.Address
	for _, site := range replica.Sites(root, 1) {
		replicas = append(replicas, site.Address)
	}

	st.Delete(root)
	wantRoots(t, Scan{Store: st}, want)
	put(t, st, data)
	st.Delete(replicas...)
	wantRoots(t, Scan{Store: st}, want)
	st.Delete(slices.DeleteFunc(whole, func(addr chunk.Address) bool { return addr == root })[:15]...)
	want.Incomplete = true
	wantRoots(t, Scan{Store: st}, want)
}

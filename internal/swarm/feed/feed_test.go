package feed

import (
	"bytes"
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store"
)

func newFeed() (Reader, *teststore.Store) {
	st := teststore.New()
	return Reader{Feed: manifest.Feed{Owner: testfeed.Owner(), Topic: testfeed.Topic}, Store: st, Timeout: time.Minute}, st
}

func TestLatestOfEveryLength(t *testing.T) {
	r, st := newFeed()
	if _, err := r.Latest(t.Context()); !errors.Is(err, ErrNoUpdate) || !errors.Is(err, propolis.ErrNotFound) {
		t.Errorf("with no update: %v", err)
	}
	for index := range uint64(300) {
		content := testfeed.Leaf([]byte{byte(index), byte(index >> 8)})
		testfeed.Publish(t, st, index, content)
		if index > 20 && (index+2)%64 > 3 {
			continue
		}
		st.Requests()
		u, err := r.Latest(t.Context())
		if asked := len(st.Requests()); err != nil || u.Index != index || u.Reference.Address() != content.Address || asked > 80 {
			t.Fatalf("got update %d for %d, with %d requests: %v", u.Index, index, asked, err)
		}
	}
}

func TestLostUpdatesAreBridgedAndCounted(t *testing.T) {
	r, st := newFeed()
	for _, index := range []uint64{1, 2, 4, 5} {
		testfeed.Publish(t, st, index, testfeed.Leaf(nil))
	}
	u, err := r.Latest(t.Context())
	if err != nil || u.Index != 5 {
		t.Fatalf("got update %d: %v", u.Index, err)
	}
	if missing, err := r.History(t.Context(), u, func([]chunk.Chunk) error { return nil }); missing != 2 || err != nil {
		t.Errorf("%d are missing: %v", missing, err)
	}
}

// An owner can sign updates far apart, which must not make the work follow the index.
func TestTheHistoryOfASparseFeedLeadsToItsLatest(t *testing.T) {
	r, st := newFeed()
	var index uint64 = math.MaxUint64
	for reach := uint64(lookahead); reach < 1<<60; reach = nextReach(reach, reach) {
		index += reach
		testfeed.Publish(t, st, index, testfeed.Leaf(nil))
	}
	u, err := r.Latest(t.Context())
	if err != nil || u.Index != index {
		t.Fatalf("got update %d for %d: %v", u.Index, index, err)
	}
	elsewhere, backup := newFeed()
	if _, err := r.History(t.Context(), u, func(updates []chunk.Chunk) error { return backup.Put(t.Context(), updates) }); err != nil {
		t.Fatal(err)
	}
	if u, err := elsewhere.Latest(t.Context()); err != nil || u.Index != index {
		t.Errorf("the copy leads to update %d: %v", u.Index, err)
	}
}

func TestDoubtIsNotTheEndOfTheFeed(t *testing.T) {
	r, st := newFeed()
	testfeed.Publish(t, st, 0, testfeed.Leaf(nil))
	st.SetFate(func(addr chunk.Address) (fate teststore.Fate) {
		if addr == Address(r.Feed, 1) {
			fate.Err = io.ErrUnexpectedEOF
		}
		return fate
	})
	if _, err := r.Latest(t.Context()); !errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, propolis.ErrLost) {
		t.Errorf("with update 1 out of reach: %v", err)
	}

	testfeed.Publish(t, st, 2, testfeed.Leaf(nil))
	u, err := r.Latest(t.Context())
	if err != nil || u.Index != 2 {
		t.Errorf("a later update settles it, but got %d: %v", u.Index, err)
	}
	if _, err := r.History(t.Context(), u, func([]chunk.Chunk) error { return nil }); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("the history: %v", err)
	}
}

func TestOnlyTheOwnersSignatureCounts(t *testing.T) {
	content := testfeed.Leaf([]byte("forged"))
	altered := testfeed.Update(testfeed.Key, 1, content).Data
	altered[len(altered)-1] ^= 1
	for name, data := range map[string][]byte{
		"another key":   testfeed.Update([32]byte{31: 8}, 1, content).Data,
		"another index": testfeed.Update(testfeed.Key, 0, content).Data,
		"other content": altered,
		"no signature":  content.Data,
	} {
		r, st := newFeed()
		testfeed.Publish(t, st, 0, testfeed.Leaf(nil))
		st.Set(t, Address(r.Feed, 1), data)
		if u, err := r.Latest(t.Context()); err == nil || !strings.Contains(err.Error(), "update 1 is damaged, or was not signed") {
			t.Errorf("%s: got update %d, %v", name, u.Index, err)
		}
	}
}

func TestBothFormsOfAnUpdate(t *testing.T) {
	r, st := newFeed()
	put := func(content []byte, opts ...propolis.Option) propolis.Reference {
		ref, err := propolis.Put(t.Context(), st, bytes.NewReader(content), opts...)
		if err != nil {
			t.Fatal(err)
		}
		return ref
	}
	long, text, zeros := bytes.Repeat([]byte("long"), 5000), bytes.Repeat([]byte("x"), 40), make([]byte, 72)
	root, err := store.GetChunk(t.Context(), st, put(long).Address())
	if err != nil {
		t.Fatal(err)
	}
	put(zeros)
	padded := testfeed.Pointer(put(long))
	padded.Data = append(padded.Data, make([]byte, 100)...)
	gone, _ := propolis.NewReference(bytes.Repeat([]byte{1}, 32))

	for index, c := range []struct {
		name    string
		wrapped chunk.Chunk
		want    []byte // nil if lost
	}{
		{"a root", root, long},
		{"a reference", testfeed.Pointer(put(long)), long},
		{"a padded reference", padded, long},
		{"an encrypted reference", testfeed.Pointer(put(long, propolis.WithEncryption(true))), long},
		{"a reference to what is lost", testfeed.Pointer(gone), nil},
		{"text of a reference's length", testfeed.Leaf(text), text},
		{"a stored file that looks like a reference", testfeed.Leaf(zeros), zeros},
	} {
		testfeed.Publish(t, st, uint64(index), c.wrapped)
		u, err := r.Latest(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		var got []byte
		file, err := propolis.Open(t.Context(), WithRoot(st, u.Root), u.Reference)
		if err == nil {
			got, err = io.ReadAll(file)
			file.Close()
		}
		if !bytes.Equal(got, c.want) || errors.Is(err, propolis.ErrNotFound) != (c.want == nil) {
			t.Errorf("%s: read %d bytes: %v", c.name, len(got), err)
		}
	}
}

func TestTheManifestNamesTheFeed(t *testing.T) {
	r, st := newFeed()
	for kind, want := range map[string]error{"Sequence": nil, "sequence": nil, "Epoch": errors.ErrUnsupported} {
		m, err := manifest.Open(t.Context(), st, testfeed.Manifest(t, st, kind))
		if err != nil {
			t.Fatal(err)
		}
		if f, err := m.Feed(); !errors.Is(err, want) || (err == nil && Address(f, 0) != Address(r.Feed, 0)) {
			t.Errorf("%s: %v, %v", kind, f, err)
		}
	}
}

func FuzzOlderForm(f *testing.F) {
	f.Add(uint16(40), []byte("short"))
	f.Fuzz(func(t *testing.T, span uint16, payload []byte) {
		wrapped := append([]byte{byte(span), byte(span >> 8), 7: 0}, payload...)
		if _, _, ok := olderForm(wrapped); ok != (span == 40 || span == 72) {
			t.Errorf("a span of %d: %v", span, ok)
		}
	})
}

package propolis_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
)

// A forge stores chunks that no honest writer would.
type forge struct {
	*teststore.Store
	tb testing.TB
}

// chunk stores a span and a payload, and returns the address.
func (f forge) chunk(span uint64, payload ...[]byte) []byte {
	data := slices.Concat(append([][]byte{binary.LittleEndian.AppendUint64(nil, span)}, payload...)...)
	addr, err := chunk.Sum(data)
	if err != nil {
		f.tb.Fatal(err)
	}
	f.Set(f.tb, addr, data)
	return addr[:]
}

func reference(b []byte) propolis.Reference {
	ref, _ := propolis.NewReference(b)
	return ref
}

func TestAMalformedTreeIsAnError(t *testing.T) {
	f := forge{teststore.New(), t}
	full, short := f.chunk(leaf, content(leaf)), f.chunk(1, []byte{7})
	const medium = 0x81 << 56
	for name, root := range map[string][]byte{
		"an unknown level":      f.chunk(0x85<<56|2*leaf, full, full),
		"a level without flag":  f.chunk(0x01<<56|2*leaf, full, full),
		"a leaf with a level":   f.chunk(medium|5, []byte("hello")),
		"bytes past the span":   f.chunk(2, []byte("hello")),
		"too many references":   f.chunk(2*leaf, full, full, full),
		"too few references":    f.chunk(3*leaf, full, full),
		"a short leaf inside":   f.chunk(2*leaf, short, full),
		"a long leaf last":      f.chunk(leaf+1, full, full),
		"a leaf for a parent":   f.chunk(129*leaf, full, full),
		"parities that are not": f.chunk(medium|2*leaf, full, bytes.Repeat([]byte{1}, 32), short, f.chunk(2, []byte{8, 9}), f.chunk(0)),
	} {
		data, _, err := get(t.Context(), f, reference(root))
		if !errors.Is(err, propolis.ErrMalformed) || !bytes.HasPrefix(bytes.Repeat(content(leaf), 2), data) {
			t.Errorf("%s: read %d bytes: %v", name, len(data), err)
		}
		if _, err := propolis.Repair(t.Context(), f, reference(root)); !errors.Is(err, propolis.ErrMalformed) || len(f.Puts()) > 0 {
			t.Errorf("%s: Repair: %v", name, err)
		}
	}
}

func TestAWrongKeyIsAnError(t *testing.T) {
	for _, size := range []int{10, 3 * leaf} {
		f := newFile(t, content(size), propolis.WithEncryption(true))
		wrong := f.ref.Bytes()
		wrong[40] ^= 1
		if data, _, err := get(t.Context(), f, reference(wrong)); !errors.Is(err, propolis.ErrMalformed) || len(data) > 0 {
			t.Errorf("%d bytes: read %d: %v", size, len(data), err)
		}
	}
}

func TestAForgedReplicaIsRejected(t *testing.T) {
	f, other := newFile(t, []byte("genuine")), newFile(t, []byte("forgery"))
	for _, site := range replica.RootSites(f.ref.Address(), 1, 0) {
		f.Set(t, site.Address, site.Wrap(chunk.Chunk{Address: other.ref.Address(), Data: other.Raw(other.ref.Address())}).Data)
	}
	f.Delete(f.ref.Address())
	if data, _, err := get(t.Context(), f, f.ref); !errors.Is(err, propolis.ErrNotFound) {
		t.Errorf("read %q: %v", data, err)
	}
}

func TestWorkFollowsDistinctChunksAndNotClaimedSize(t *testing.T) {
	f := forge{teststore.New(), t}
	bottom := f.chunk(leaf, content(leaf))
	root, size := bottom, uint64(leaf)
	for range 6 {
		size *= 128
		root = f.chunk(size, bytes.Repeat(root, 128))
	}
	if r := check(t, f, reference(root)); r.Status != propolis.Healthy || r.Size != 16<<50 || r.Chunks != 7 || len(f.Requests()) != 7 {
		t.Errorf("%+v", r)
	}
	if r, err := propolis.Copy(t.Context(), teststore.New(), f, reference(root)); err != nil || r.Written != 7 {
		t.Errorf("Copy: %+v (%v)", r, err)
	}
	f.Delete(chunk.Address(bottom))
	if r := repair(t, f, reference(root)); r.LostBytes != 16<<50 || len(r.Lost) != 1 {
		t.Errorf("%+v", r)
	}
}

// FuzzTree builds a root from a span and a choice among a few valid chunks.
func FuzzTree(f *testing.F) {
	f.Add(uint64(2*leaf+1), []byte{0, 0, 1}, []byte(nil), false)
	f.Add(uint64(0x81<<56|(leaf+1)), []byte{0, 1, 4, 4, 4}, []byte(nil), false)
	f.Add(uint64(130*leaf), []byte{3, 2}, []byte(nil), true)
	f.Add(uint64(5), []byte(nil), []byte("hello"), false)
	f.Fuzz(func(t *testing.T, span uint64, choices, tail []byte, encrypted bool) {
		st := forge{teststore.New(), t}
		full := st.chunk(leaf, content(leaf))
		pool := [][]byte{full, st.chunk(1, []byte{7}), st.chunk(2*leaf, full, full), st.chunk(128*leaf, bytes.Repeat(full, 128)), bytes.Repeat([]byte{9}, 32)}
		var payload []byte
		for _, choice := range choices {
			payload = append(payload, pool[int(choice)%len(pool)]...)
		}
		payload = append(payload, tail...)
		root := st.chunk(span, payload[:min(leaf, len(payload))])
		if encrypted {
			root = append(root, full...)
		}

		report, checkErr := propolis.Check(t.Context(), st, reference(root))
		r, err := propolis.Open(t.Context(), st, reference(root))
		var n int64
		if err == nil {
			defer r.Close()
			n, err = r.WriteRange(io.Discard, 0, 4<<20)
		}
		if checkErr == nil && report.Status != propolis.Lost && (err != nil || n != min(report.Size, 4<<20)) {
			t.Errorf("Check found %+v, and a read gave %d bytes: %v", report, n, err)
		}
		if err != nil && !errors.Is(err, propolis.ErrMalformed) && !errors.Is(err, propolis.ErrLost) {
			t.Errorf("read: %v", err)
		}
	})
}

// FuzzReplica puts any bytes where the only copy of a root should be.
func FuzzReplica(f *testing.F) {
	sample := newFile(f, []byte("hello"))
	f.Add(sample.Raw(sample.replicas(1)[0]))
	f.Fuzz(func(t *testing.T, data []byte) {
		st := teststore.New()
		if st.Store.Put(t.Context(), []chunk.Chunk{{Address: sample.replicas(1)[0], Data: data}}) != nil {
			t.Skip()
		}
		if got, _, err := get(t.Context(), st, sample.ref); string(got) != "hello" && !errors.Is(err, propolis.ErrNotFound) {
			t.Errorf("read %q: %v", got, err)
		}
	})
}

func FuzzParseReference(f *testing.F) {
	f.Add(" BZZ://0x" + strings.Repeat("aB", 32) + "\n")
	f.Add(strings.Repeat("0f", 64))
	f.Add(strings.Repeat("0f", 63))
	f.Fuzz(func(t *testing.T, s string) {
		ref, err := propolis.ParseReference(s)
		if err != nil {
			if len(s) > 96 && strings.Contains(err.Error(), s[64:]) {
				t.Errorf("the error quotes a key: %v", err)
			}
			return
		}
		if again, err := propolis.ParseReference(ref.String()); again != ref || !strings.HasSuffix(strings.ToLower(strings.Join(strings.Fields(s), "")), ref.String()) {
			t.Errorf("%q is %v, and then %v (%v)", s, ref, again, err)
		}
	})
}

package manifest

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store/memory"
)

// tower stores depth nodes, each with so many forks to the one below.
func tower(t *testing.T, depth, forks, prefixSize int) *Manifest {
	t.Helper()
	st, n := memory.New(), &node{width: 32}
	var ref propolis.Reference
	for range depth + 1 {
		data, err := n.encode([keySize]byte{})
		if err != nil {
			t.Fatal(err)
		}
		if ref, err = propolis.Put(t.Context(), st, bytes.NewReader(data), propolis.WithLevel(propolis.None)); err != nil {
			t.Fatal(err)
		}
		n = &node{width: 32, entry: ref}
		for first := range forks {
			n.forks = append(n.forks, fork{prefix: strings.Repeat(string(rune('0'+first)), prefixSize), kind: kindValue, child: ref})
		}
	}
	m, err := Open(t.Context(), st, ref)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestListRefusesWhatIsPastALimit(t *testing.T) {
	for name, m := range map[string]*Manifest{"2^64 files": tower(t, 64, 2, 1), "a long path": tower(t, 140, 1, 30)} {
		if _, err := m.List(""); !errors.Is(err, ErrLimit) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if listing, err := tower(t, 4, 3, 30).List(""); err != nil || len(listing.Files) != 3+9+27 {
		t.Errorf("within the limits: %d files (%v)", len(listing.Files), err)
	}
}

func sampleNode(tb testing.TB) []byte {
	ref, _ := propolis.NewReference(bytes.Repeat([]byte{7}, 64))
	data, err := (&node{width: 64, entry: ref, forks: []fork{
		{prefix: "a", kind: kindValue | kindMetadata, child: ref, metadata: map[string]string{"k": "v"}},
		{prefix: "bc", kind: kindEdge, child: ref},
	}}).encode([keySize]byte{1, 2, 3})
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func TestATruncatedNodeIsMalformed(t *testing.T) {
	data := sampleNode(t)
	for size := range data {
		if _, err := parseNode(bytes.Clone(data[:size])); !errors.Is(err, propolis.ErrMalformed) {
			t.Errorf("%d of %d bytes: %v", size, len(data), err)
		}
	}
}

func FuzzParseNode(f *testing.F) {
	f.Add(sampleNode(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		n, err := parseNode(bytes.Clone(data))
		if err != nil {
			if !errors.Is(err, propolis.ErrMalformed) {
				t.Fatal(err)
			}
			return
		}
		encoded, err := n.encode([keySize]byte{9})
		if errors.Is(err, ErrLimit) {
			t.Skip("escaping made the metadata too long")
		}
		if again, err := parseNode(encoded); err != nil || !reflect.DeepEqual(n, again) {
			t.Errorf("%+v came back as %+v (%v)", n, again, err)
		}
	})
}

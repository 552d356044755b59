package manifest_test

import (
	"io"
	"strings"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store/memory"
)

func TestADirectoryRepeatsUnderASecret(t *testing.T) {
	st := memory.New()
	wrap := func(opt propolis.Option) (ref propolis.Reference, mask [32]byte) {
		ref, err := manifest.Wrap(t.Context(), st, manifest.Header{Path: "a.txt"}, strings.NewReader("hello"), opt)
		if err != nil {
			t.Fatal(err)
		}
		node, err := propolis.Open(t.Context(), st, ref)
		if err != nil {
			t.Fatal(err)
		}
		defer node.Close()
		if _, err := io.ReadFull(node, mask[:]); err != nil {
			t.Fatal(err)
		}
		return ref, mask
	}
	first, mask := wrap(propolis.WithSecret([32]byte{1}))
	if again, _ := wrap(propolis.WithSecret([32]byte{1})); again != first {
		t.Errorf("got %v, and then %v", first, again)
	}
	if other, otherMask := wrap(propolis.WithSecret([32]byte{2})); other == first || otherMask == mask {
		t.Errorf("another secret gave %v with the mask %x", other, otherMask)
	}
}

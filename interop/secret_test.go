package interop

import (
	"bytes"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store/memory"
)

var secret = propolis.WithSecret([32]byte{1})

func TestBeeReadsFilesWithDerivedKeys(t *testing.T) {
	random := newRandom(t)
	for level := propolis.None; level <= propolis.Paranoid; level++ {
		for _, size := range []int{0, 5, leaf, 65*leaf + 17} {
			data, st := noise(size), memory.New()
			ref, err := propolis.Put(t.Context(), st, bytes.NewReader(data), secret, propolis.WithLevel(level))
			if err != nil {
				t.Fatal(err)
			}
			beeReads(t, st, ref, data, beenode.Default)
			st.Delete(losses(t, random, st, ref, scheme{level: level, encrypt: true})...)
			beeReads(t, st, ref, data, beenode.Race)
		}
	}
}

func TestBeeServesASiteWithDerivedKeys(t *testing.T) {
	node, st := startNode(t)
	files := randomTree(newRandom(t))
	w := manifest.NewWriter(t.Context(), st, secret)
	defer w.Close()
	if err := w.AddFS(files); err != nil {
		t.Fatal(err)
	}
	w.SetSite(site)
	ref, err := w.Commit()
	if err != nil || !ref.Encrypted() {
		t.Fatal(ref, err)
	}
	beeServesSite(t, node, ref, files)
}

package source

import (
	"crypto/sha256"
	"reflect"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
)

func FuzzSnapshot(f *testing.F) {
	ref, _ := propolis.NewReference(make([]byte, 64))
	seed := snapshot{map[digest]digest{{1}: {2}}, map[digest]propolis.Reference{{3}: ref}}
	data := seed.encode()
	if !reflect.DeepEqual(parseSnapshot(data), seed) {
		f.Fatal("a snapshot does not come back")
	}
	f.Add(data[:len(data)-sha256.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		sum := sha256.Sum256(body)
		if s := parseSnapshot(append(slices.Clip(body), sum[:]...)); s.stock != nil && !reflect.DeepEqual(parseSnapshot(s.encode()), s) {
			t.Errorf("%+v does not come back", s)
		}
	})
}

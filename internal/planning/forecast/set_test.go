package forecast

import (
	"bytes"
	"context"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/planning/postage"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/store"
)

type talliedSet struct {
	store.Store
	members []store.Member
}

func (s talliedSet) Members(context.Context) []store.Member { return s.members }

func TestASetTakesAsManyChunksAsAPutWrites(t *testing.T) {
	data := testgen.Stream("set", 600_000)
	for _, q := range []Question{{Stores: 2}, {Stores: 3}, {Stores: 5, Survive: new(2)}, {Stores: 3, Survive: new(0)}} {
		f, err := ForSize(int64(len(data)), q)
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range f.Plain {
			set := talliedSet{store.Discard, make([]store.Member, q.Stores)}
			for i := range set.members {
				set.members[i].Store = new(postage.Tally)
			}
			if _, err := propolis.Put(t.Context(), set, bytes.NewReader(data), propolis.WithLevel(c.Level), propolis.WithSurvive(f.Set.Survive)); err != nil {
				t.Fatal(err)
			}
			var written int64
			for _, m := range set.members {
				written += m.Store.(*postage.Tally).Chunks()
			}
			if written != c.Set.Chunks {
				t.Errorf("%+v at %v: %d chunks, and the forecast was %d", *f.Set, c.Level, written, c.Set.Chunks)
			}
		}
	}
}

package storetest

import (
	"slices"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

func testScatterer(t *testing.T, st store.Store) {
	scatterer, ok := st.(store.Scatterer)
	if !ok {
		t.Skip("not a Scatterer")
	}
	chunks := leaves("scatter", 150)
	if at, err := scatterer.Locate(t.Context(), addresses(chunks[:1])); err != nil || at[0] != (store.Location{}) {
		t.Errorf("an absent chunk is at %v, %v", at, err)
	}
	for _, test := range []struct {
		name string
		store.Group
	}{
		{"together", store.Group{Chunks: chunks[:20]}},
		{"partly held", store.Group{Chunks: chunks[:128], Spare: 9, Survive: 1}},
		{"all held", store.Group{Chunks: chunks[40:70], Spare: 10, Survive: 2}},
		{"repeats", store.Group{Chunks: chunks[130:135], Weights: []int{100, 2, 1, 1, 1}, Spare: 9, Survive: 3}},
		{"copies", store.Group{Chunks: chunks[140:145], Spare: 4, Survive: 4}},
	} {
		var copies [2][][]store.Location
		for round := range copies {
			if err := scatterer.PutGroup(t.Context(), test.Group); err != nil {
				t.Fatalf("%s: %v", test.name, err)
			}
			flush(t, st)
			copies[round] = everyCopy(t, st, test.Chunks)
		}
		expect(t, st, test.Chunks...)
		located, err := scatterer.Locate(t.Context(), addresses(test.Chunks))
		if err != nil {
			t.Fatalf("%s: %v", test.name, err)
		}
		shards := place.Shards(test.Group)
		for i, locations := range copies[1] {
			if len(locations) != len(copies[0][i]) || !slices.Contains(locations, located[i]) {
				t.Errorf("%s: chunk %d was at %v, is at %v after a second put, and is located at %v",
					test.name, i, copies[0][i], locations, located[i])
			}
			for _, at := range locations {
				shards[i].Holders |= 1 << at.Lane
			}
		}
		if lanes := place.Tolerance(shards, test.Spare, store.Lanes+1); lanes < test.Survive {
			t.Errorf("%s: the group survives %d lanes, not %d", test.name, lanes, test.Survive)
		}
	}
}

// everyCopy returns the locations of all the copies that st offers of each chunk.
func everyCopy(t *testing.T, st store.Store, chunks []chunk.Chunk) [][]store.Location {
	t.Helper()
	copies := make([][]store.Location, len(chunks))
	err := st.Get(t.Context(), addresses(chunks), func(answers []store.Answer) {
		for i, a := range answers {
			if a.Err != nil {
				continue
			}
			if a.Location.File == "" || a.Location.Lane < 1 || a.Location.Lane > store.Lanes {
				t.Errorf("a copy is at %+v", a.Location)
			}
			copies[a.Index], answers[i].Err = append(copies[a.Index], a.Location), store.ErrCorrupt
		}
	})
	if err != nil {
		t.Errorf("Get: %v", err)
	}
	return copies
}

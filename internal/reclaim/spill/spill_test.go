package spill

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestRowsComeBackSortedAndDistinct(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(blocked, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for name, test := range map[string]struct {
		scratch Scratch
		tiers   int
	}{
		"in memory":        {Scratch{t.TempDir(), 1 << 20}, 0},
		"long runs":        {Scratch{t.TempDir(), 100 << 10}, 1},
		"runs of runs":     {Scratch{t.TempDir(), 4 * 24}, 3},
		"nowhere to write": {Scratch{blocked, 4 * 24}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s, random := New[[3]uint64](test.scratch), rand.New(rand.NewPCG(1, 2))
			defer s.Close()
			var want [][3]uint64
			for range 2 {
				for range 9000 {
					row := [3]uint64{random.Uint64N(300) << 55, random.Uint64N(20), random.Uint64N(3)}
					want = append(want, row)
					s.Add(row)
				}
				slices.SortFunc(want, func(a, b [3]uint64) int { return slices.Compare(a[:], b[:]) })
				want = slices.Compact(want)
				var got [][3]uint64
				c := s.Cursor()
				for row, ok := c.Next(); ok; row, ok = c.Next() {
					got = append(got, row)
				}
				if c.Err() != nil || !slices.Equal(got, want) {
					t.Fatalf("%d rows (%v) that are not the %d added", len(got), c.Err(), len(want))
				}
			}
			if len(s.tiers) != test.tiers {
				t.Errorf("%d tiers of files, want %d", len(s.tiers), test.tiers)
			}
		})
	}
}

func TestAFileThatCannotBeReadIsAnError(t *testing.T) {
	s := New[[1]uint64](Scratch{t.TempDir(), 80})
	defer s.Close()
	for i := range uint64(25) {
		s.Add([1]uint64{i})
	}
	if err := s.tiers[0].file.Truncate(100); err != nil {
		t.Fatal(err)
	}
	c := s.Cursor()
	if _, ok := c.Next(); ok || c.Err() == nil {
		t.Error("the cursor goes on without some rows")
	}
}

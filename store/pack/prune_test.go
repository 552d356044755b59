package pack

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/internal/testkit/testfeed"
	"github.com/propolis-store/propolis/store"
)

func packBytes(m *memfs.FS) (total int64) {
	for _, path := range files(m, memDir, ".pack") {
		info, _ := m.Stat(path)
		total += info.Size()
	}
	return total
}

// saveInLanes stores chunks in every one of the first so many lanes.
func saveInLanes(t *rapid.T, s *Store, chunks []chunk.Chunk, lanes int) {
	for _, c := range chunks {
		if err := s.PutGroup(t.Context(), store.Group{Chunks: []chunk.Chunk{c}, Survive: lanes - 1}); err != nil {
			t.Fatal(err)
		}
	}
	if err := s.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func TestASweepKeepsOneCopyInEachLaneAndLittleElse(t *testing.T) {
	t.Parallel()
	pool := packtest.Chunks("pool", 60, 3000)
	rapid.Check(t, func(rt *rapid.T) {
		// Writers that cannot see each other store the same chunks again.
		m := memfs.New()
		process(m, func(s *Store) { saveInLanes(rt, s, pool[:1], 1) })
		for range rapid.IntRange(1, 6).Draw(rt, "writers") {
			from := rapid.IntRange(0, len(pool)-1).Draw(rt, "from")
			part, apart := pool[from:rapid.IntRange(from+1, len(pool)).Draw(rt, "to")], memfs.New()
			process(apart, func(s *Store) { saveInLanes(rt, s, part, rapid.IntRange(1, 3).Draw(rt, "lanes")) })
			for _, path := range files(apart, memDir, ".pack") {
				apart.Edit(path, func(data []byte) []byte { return plant(m, path, data) })
			}
		}
		every, rest := rapid.SampledFrom([]int{1, 2, 30, 100}).Draw(rt, "one doomed in"), rapid.IntRange(0, 1).Draw(rt, "rest")
		var kept, doomed []chunk.Chunk
		for i, c := range pool {
			if i%every == rest {
				doomed = append(doomed, c)
			} else {
				kept = append(kept, c)
			}
		}

		process(m, func(s *Store) {
			lanes, before := packtest.Lanes(t, s, kept), packBytes(m)
			tally, freed, err := packtest.Sweep(t.Context(), s, doomed)
			if err != nil {
				rt.Fatal(err)
			}
			var needed int64
			for i, after := range packtest.Lanes(t, s, kept) {
				if want := slices.Compact(lanes[i]); !slices.Equal(slices.Compact(after), want) {
					rt.Fatalf("chunk %d was in lanes %v, and is in %v", i, want, after)
				} else {
					needed += int64(len(want) * len(kept[i].Data))
				}
			}
			const records, ends = 1.02, 100 // their headers and entries; a pack's stamps
			if size := packBytes(m); float64(size) > 1.05*records*float64(needed)+float64(ends*len(files(m, memDir, ".pack"))) {
				rt.Fatalf("%d bytes are kept for %d", size, needed)
			} else if slack := before/32 + ends; freed != max(0, before-size) || max(tally.Frees-freed, freed-tally.Frees) > slack {
				rt.Fatalf("it would free %d bytes, says that it freed %d, and freed %d", tally.Frees, freed, before-size)
			}
			if faults := packtest.Faults(t, s); len(faults) > 0 {
				rt.Fatalf("faults: %q", faults)
			}
		})
	})
}

// plant makes a file, and returns its data.
func plant(m *memfs.FS, path string, data []byte) []byte {
	if f, err := m.Create(path); err == nil {
		f.Close()
	}
	m.Edit(path, func([]byte) []byte { return slices.Clone(data) })
	return data
}

func sweepOf(t *testing.T, s *Store, doomed []chunk.Chunk) {
	t.Helper()
	if _, _, err := packtest.Sweep(t.Context(), s, doomed); err != nil {
		t.Fatal(err)
	}
}

func TestASweepMergesSmallPacksAndThenRests(t *testing.T) {
	m, chunks := memfs.New(), packtest.Chunks("small", 100, 200)
	process(m, func(s *Store) {
		for one := range slices.Chunk(chunks, 1) {
			packtest.Save(t, s, one)
		}
		sweepOf(t, s, nil)
		packs := files(m, memDir, ".pack")
		if sweepOf(t, s, nil); len(packs) != 1 || !slices.Equal(packs, files(m, memDir, ".pack")) {
			t.Errorf("one sweep left %q, and a second %q", packs, files(m, memDir, ".pack"))
		}
	})
	process(m, func(s *Store) { packtest.Expect(t, s, chunks) })
}

func TestASweepClearsDamageAndKeepsTheSoundCopy(t *testing.T) {
	chunks := packtest.Chunks("damage", 60, 900)
	harms := map[string]func(m *memfs.FS, path string){
		"a flipped bit": func(m *memfs.FS, path string) { m.Edit(path, func(b []byte) []byte { b[500] ^= 1; return b }) },
		"a cut":         func(m *memfs.FS, path string) { m.Edit(path, func(b []byte) []byte { return b[:len(b)/2] }) },
		"a bad sector":  func(m *memfs.FS, path string) { m.Spoil(path, 5000, 5001) },
	}
	for name, harm := range harms {
		for _, victim := range []string{"older", "newer"} {
			t.Run(name+" in the "+victim, func(t *testing.T) {
				m, apart := memfs.New(), memfs.New()
				process(m, func(s *Store) { packtest.Save(t, s, chunks) })
				sound := packBytes(m)
				process(apart, func(s *Store) { packtest.Save(t, s, chunks) })
				twin := files(apart, memDir, ".pack")[0]
				apart.Edit(twin, func(data []byte) []byte { return plant(m, twin, data) })
				harmed := files(m, memDir, ".pack")[map[string]int{"older": 0, "newer": 1}[victim]]
				harm(m, harmed)

				process(m, func(s *Store) { sweepOf(t, s, nil) })
				if _, err := m.Stat(harmed); err == nil || packBytes(m) > sound*21/20 {
					t.Errorf("%q take %d bytes, where one sound pack takes %d", files(m, memDir, ".pack"), packBytes(m), sound)
				}
				process(m, func(s *Store) { packtest.Expect(t, s, chunks) })
			})
		}
	}
}

func TestASweepKeepsAPackWhoseOnlyCopyOfAChunkCannotBeRead(t *testing.T) {
	chunks := packtest.Chunks("unreadable", 40, 1000)
	for name, sector := range map[string]func(size int64) int64{
		"a record":             func(int64) int64 { return 30_000 },
		"a record and a table": func(size int64) int64 { return size - 1 },
	} {
		t.Run(name, func(t *testing.T) {
			m := memfs.New()
			process(m, func(s *Store) { packtest.Save(t, s, chunks) })
			pack, at := files(m, memDir, ".pack")[0], sector(packBytes(m))
			m.Spoil(pack, at, at+1)
			process(m, func(s *Store) { sweepOf(t, s, chunks[:20]) })
			m.Spoil(pack, 0, 0)
			process(m, func(s *Store) { packtest.Expect(t, s, chunks[20:]) })
		})
	}
}

func TestASweepTellsChunksWithOneKeyApart(t *testing.T) {
	m, twins := memfs.New(), packtest.Chunks("twins", 2, 100)
	copy(twins[1].Address[:8], twins[0].Address[:])
	process(m, func(s *Store) {
		packtest.Save(t, s, twins)
		sweepOf(t, s, twins[:1])
		packtest.Expect(t, s, twins[1:])
	})
}

func TestASweepKeepsTheVariantThatAReaderWouldGet(t *testing.T) {
	right := chunk.Chunk{Data: append([]byte{5, 0, 0, 0, 0, 0, 0, 0}, "right"...)}
	right.Address, _ = chunk.Sum(right.Data)
	wrong := chunk.Chunk{Address: right.Address, Data: bytes.ToUpper(right.Data)}
	var values []chunk.Chunk
	for i := range 2 {
		values = append(values, testfeed.Update(testfeed.Key, 0, testfeed.Leaf(fmt.Append(nil, i))))
	}
	for name, c := range map[string]struct{ older, newer, want chunk.Chunk }{
		"wrong bytes first": {wrong, right, right},
		"wrong bytes last":  {right, wrong, right},
		"a new value":       {values[0], values[1], values[1]},
	} {
		t.Run(name, func(t *testing.T) {
			process(memfs.New(), func(s *Store) {
				// Only the older is in a pack that is rewritten, and so becomes the newer.
				filler := packtest.Chunks("filler", 12, 4000)
				packtest.Save(t, s, append(filler[:2:2], c.older))
				packtest.Save(t, s, append(filler[2:], c.newer))
				sweepOf(t, s, filler[:1])
				if c.want.Address == values[0].Address {
					if got, err := store.GetChunk(t.Context(), s, c.want.Address); err != nil || !bytes.Equal(got.Data, c.want.Data) {
						t.Errorf("it has gone back to its older value (%v)", err)
					}
				}
				packtest.Expect(t, s, []chunk.Chunk{c.want})
			})
		})
	}
}

func TestAReaderFindsWhatASweepHasMoved(t *testing.T) {
	m, chunks := memfs.New(), packtest.Chunks("moved", 600, 2000)
	kept, doomed := packtest.Alternate(chunks)
	process(m, func(reader *Store) {
		packtest.Save(t, reader, chunks)
		packtest.Expect(t, reader, chunks)
		process(m, func(s *Store) { sweepOf(t, s, doomed) })
		packtest.Expect(t, reader, kept)
		if err := errors.Join(packtest.Read(t.Context(), reader, doomed[:1])...); !errors.Is(err, store.ErrNotFound) {
			t.Errorf("a chunk that was removed: %v", err)
		}
		packtest.Save(t, reader, doomed)
	})
	process(m, func(s *Store) { packtest.Expect(t, s, chunks) })
}

func TestASweepRemovesTheDraftsOfTheDead(t *testing.T) {
	m := memfs.New()
	process(m, func(s *Store) {
		packtest.Save(t, s, packtest.Chunks("draft", 1, 100))
		plant(m, filepath.Join(memDir, draftDir, "killed"+draftSuffix), []byte("left"))
		if sweepOf(t, s, nil); len(files(m, filepath.Join(memDir, draftDir), draftSuffix)) > 0 {
			t.Error("a draft is left")
		}
	})
}

// fullUntilPunched has the disk refuse every write until a hole is punched in it,
// and fail every change from the given punch on.
func fullUntilPunched(m *memfs.FS, crashAt int) {
	var punches int
	m.SetFault(func(op memfs.Op) error {
		if op == memfs.Punch {
			punches++
		}
		switch {
		case punches >= crashAt:
			return syscall.EIO
		case op == memfs.Write && punches == 0:
			return syscall.ENOSPC
		}
		return nil
	})
}

func TestASweepOfAFullDiskPunchesOutOnlyWhatGoes(t *testing.T) {
	chunks := packtest.Chunks("holes", 15, 4000)
	kept, doomed := slices.Concat(chunks[:2], chunks[6:9], chunks[13:]), slices.Concat(chunks[2:6], chunks[9:13])
	for crashAt := 1; crashAt <= 3; crashAt++ {
		m := memfs.New()
		process(m, func(s *Store) {
			packtest.Save(t, s, chunks)
			fullUntilPunched(m, crashAt)
			if _, freed, err := packtest.Sweep(t.Context(), s, doomed); (err == nil) != (crashAt == 3) || (err == nil && freed < 8*4000) {
				t.Fatalf("with a crash at punch %d of 2, it freed %d bytes (%v)", crashAt, freed, err)
			}
		})
		// A prune that was only suspended may yet punch the holes that it announced.
		m = m.After(memfs.Process)
		var late []string
		for _, note := range files(m, filepath.Join(memDir, noteDir), "") {
			if _, hole, ok := strings.Cut(note, ".drop-"); ok {
				late = append(late, strings.ReplaceAll(hole, "-", " "))
			}
		}
		process(m, func(s *Store) {
			packtest.Expect(t, s, kept)
			packtest.Save(t, s, doomed)
		})
		for _, hole := range late {
			var pack string
			var start, end int64
			if _, err := fmt.Sscan(hole, &pack, &start, &end); err != nil || m.Punch(filepath.Join(memDir, pack), start, end-start) != nil {
				t.Fatalf("cannot punch %q", hole)
			}
		}
		if (len(late) == 0) != (crashAt == 3) {
			t.Errorf("a crash at punch %d left the announcements %q", crashAt, late)
		}
		process(m, func(s *Store) { packtest.Expect(t, s, chunks) })
	}
}

package pack

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/store"
)

func TestReadingGroupsInOrderTakesLongReads(t *testing.T) {
	const group, packSize = 128, 4 << 20 // the groups fill more than one pack in each lane
	m, chunks := memfs.New(), packtest.Chunks("scan", 200*group, 4104)
	s := openOn(m, memDir, packSize)
	defer s.Close()
	groups := slices.Collect(slices.Chunk(chunks, group))
	for _, g := range groups {
		if err := s.PutGroup(t.Context(), store.Group{Chunks: g, Spare: 9, Survive: 1}); err != nil {
			t.Fatal(err)
		}
	}
	if err := s.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}

	// Readers have several groups under way, so they come a little out of order.
	for batch := range slices.Chunk(groups, 8) {
		slices.Reverse(batch)
	}
	counter := &packReads{FS: m}
	reader := openOn(counter, memDir, packSize)
	defer reader.Close()
	for _, g := range groups {
		packtest.Expect(t, reader, g)
	}
	// Without reading ahead there would be a read for each group in each lane.
	if reads := counter.count.Load(); reads > int64(len(groups)*store.Lanes/8) {
		t.Errorf("%d groups took %d reads of packs", len(groups), reads)
	}
}

// A reader fetches the next parents, which lie some MiB on, before it is done with the leaves.
func TestAReadFarAheadDoesNotMoveTheWindow(t *testing.T) {
	s := &stream{window: make([]byte, windowSize), served: 100 << 10}
	if length := s.earned(s.end()+1, s.end()+(32<<10)); length != 0 {
		t.Errorf("it earned a window of %d bytes", length)
	}
	if s.served = s.end(); s.earned(s.end()+1, s.end()+(32<<10)) == 0 {
		t.Error("a read that follows the last one earned no window")
	}
}

// A packReads counts the reads of packs.
type packReads struct {
	vfs.FS
	count atomic.Int64
}

func (p *packReads) Open(path string) (vfs.File, error) {
	f, err := p.FS.Open(path)
	if err != nil || filepath.Ext(path) != ".pack" {
		return f, err
	}
	return countedFile{f, &p.count}, nil
}

type countedFile struct {
	vfs.File
	count *atomic.Int64
}

func (f countedFile) ReadAt(p []byte, offset int64) (int, error) {
	f.count.Add(1)
	return f.File.ReadAt(p, offset)
}

func TestReadingAheadDoesNotHideDamage(t *testing.T) {
	m, chunks := memfs.New(), packtest.Chunks("ahead", 200, 4104)
	s := openOn(m, memDir, 4<<20)
	defer s.Close()
	packtest.Save(t, s, chunks)
	for some := range slices.Chunk(chunks[:100], 8) {
		packtest.Expect(t, s, some)
	}
	m.Edit(files(m, memDir, ".pack")[0], func(data []byte) []byte {
		data[bytes.Index(data, chunks[100].Data)] ^= 1
		return data
	})
	if err := packtest.Read(t.Context(), s, chunks[100:108])[0]; !errors.Is(err, store.ErrCorrupt) {
		t.Errorf("got %v", err)
	}
}

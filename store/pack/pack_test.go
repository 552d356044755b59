package pack

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/internal/packs/vfs/memfs"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, t.TempDir()) })
}

func TestContractWithManyPacks(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		s := openOn(memfs.New(), memDir, 10<<10)
		t.Cleanup(func() { s.Close() })
		return s
	})
}

func TestReadingCreatesNothing(t *testing.T) {
	dir, chunks := filepath.Join(t.TempDir(), "a", "b"), packtest.Chunks("absent", 1, 8)
	s := open(t, dir)
	if err := packtest.Read(t.Context(), s, chunks)[0]; !errors.Is(err, store.ErrNotFound) {
		t.Errorf("Get: %v", err)
	}
	packtest.Mend(t, s)
	if err := s.Close(); err != nil {
		t.Error(err)
	}
	if _, err := os.Stat(filepath.Dir(dir)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the directory: %v", err)
	}
	packtest.Save(t, open(t, dir), chunks)
	packtest.Expect(t, open(t, dir), chunks)
}

func TestOpenRefusesAFile(t *testing.T) {
	if _, err := Open("pack.go"); err == nil {
		t.Error("a file opened as a store")
	}
}

func TestCloseFlushes(t *testing.T) {
	dir, chunks := t.TempDir(), packtest.Chunks("close", 3, 100)
	s := open(t, dir)
	if err := errors.Join(s.Put(t.Context(), chunks), s.Close(), s.Close()); err != nil {
		t.Fatal(err)
	}
	if s.Put(t.Context(), chunks) == nil || s.Flush(t.Context()) == nil {
		t.Error("a closed store takes chunks")
	}
	packtest.Expect(t, open(t, dir), chunks)
}

func storeSize(m *memfs.FS) (size int64) {
	for _, path := range files(m, memDir, "") {
		info, _ := m.Stat(path)
		size += info.Size()
	}
	return size
}

func TestSpace(t *testing.T) {
	m, chunks := memfs.New(), packtest.Chunks("space", 1000, chunk.MaxSize)
	process(m, func(s *Store) { packtest.Save(t, s, chunks) })
	if size, held := storeSize(m), int64(len(chunks)*chunk.MaxSize); size > held*104/100 {
		t.Errorf("%d bytes hold %d", size, held)
	}
	forbidChanges := func(op memfs.Op) error {
		if op != memfs.SyncDir {
			t.Errorf("putting again did a %s", op)
		}
		return nil
	}
	m.SetFault(forbidChanges)
	process(m, func(s *Store) { packtest.Save(t, s, chunks) })
}

func TestTrailingZerosAreNotStored(t *testing.T) {
	m, chunks := memfs.New(), packtest.Chunks("zeros", 40, chunk.MaxSingleOwnerSize)
	for i := range chunks {
		clear(chunks[i].Data[i:])
		chunks[i].Data = chunks[i].Data[:max(chunk.SpanSize, chunk.MaxSingleOwnerSize-i*110)]
	}
	process(m, func(s *Store) { packtest.Save(t, s, append(chunks, chunks...)) })
	if size := storeSize(m); size > 40*100 {
		t.Errorf("the store has %d bytes", size)
	}
	process(m, func(s *Store) { packtest.Expect(t, s, chunks) })
}

func TestEveryCopyIsOffered(t *testing.T) {
	good, other := packtest.Chunks("good", 20, 500), packtest.Chunks("other", 20, 500)
	for i := range other {
		other[i].Address = good[i].Address
	}
	m := memfs.New()
	process(m, func(s *Store) { packtest.Save(t, s, other) })
	process(m, func(s *Store) {
		if err := packtest.Read(t.Context(), s, good)[0]; !errors.Is(err, store.ErrCorrupt) {
			t.Errorf("with only a rejected copy: %v", err)
		}
		packtest.Save(t, s, good)
	})
	process(m, func(s *Store) {
		packtest.Expect(t, s, good)
		packtest.Expect(t, s, other)
		var first []byte
		_ = s.Get(t.Context(), []chunk.Address{good[0].Address}, func(a []store.Answer) { first = bytes.Clone(a[0].Data) })
		if !bytes.Equal(first, good[0].Data) {
			t.Error("the newer copy is not offered first")
		}
	})
}

func TestAddressesWithOneKey(t *testing.T) {
	m, chunks := memfs.New(), packtest.Chunks("one key", 301, 20)
	for i := range chunks {
		clear(chunks[i].Address[:8])
	}
	process(m, func(s *Store) { packtest.Save(t, s, chunks[1:]) })
	process(m, func(s *Store) {
		packtest.Expect(t, s, chunks[1:])
		if err := packtest.Read(t.Context(), s, chunks[:1])[0]; !errors.Is(err, store.ErrNotFound) {
			t.Errorf("an absent chunk: %v", err)
		}
	})
}

func TestTinyChunksFillAPackByCount(t *testing.T) {
	dir, chunks := t.TempDir(), packtest.Chunks("tiny", packfile.MaxRecords+1, chunk.SpanSize)
	packtest.Save(t, open(t, dir), chunks)
	packtest.Expect(t, open(t, dir), chunks)
	if packs := files(vfs.OS, dir, ".pack"); len(packs) != 2 {
		t.Errorf("%d packs", len(packs))
	}
}

func TestReadsStayFew(t *testing.T) {
	m, group := memfs.New(), packtest.Chunks("group", 119, 300)
	for i := range 300 {
		process(m, func(s *Store) { packtest.Save(t, s, packtest.Chunks(fmt.Sprint(i), 50, 20)) })
	}
	process(m, func(s *Store) { packtest.Save(t, s, group) })
	if indexes := files(m, memDir, ".index"); len(indexes) > 6 {
		t.Errorf("%d indexes", len(indexes))
	}
	reads := func(job func(s *Store)) int {
		before := m.Reads()
		process(m, job)
		return m.Reads() - before
	}
	if n := reads(func(s *Store) { packtest.Expect(t, s, group) }); n > 60 {
		t.Errorf("a new process took %d reads for one group", n)
	}
	fresh := packtest.Chunks("fresh", 20_000, 8)
	if n := reads(func(s *Store) { packtest.Save(t, s, fresh) }); n > len(fresh)/5 {
		t.Errorf("putting %d new chunks took %d reads", len(fresh), n)
	}
}

func TestReaderFollowsWriters(t *testing.T) {
	dir := t.TempDir()
	reader := open(t, dir)
	var all []chunk.Chunk
	for i := range 40 { // enough for indexes to be merged away under the reader
		chunks := packtest.Chunks(fmt.Sprint("follow", i), 3, 100)
		if held, err := reader.Has(t.Context(), packtest.Addresses(chunks)); err != nil || held[0] {
			t.Fatalf("Has before the put: %v, %v", held, err)
		}
		writer := open(t, dir)
		packtest.Save(t, writer, chunks)
		writer.Close()
		all = append(all, chunks...)
		packtest.Expect(t, reader, all)
	}
}

func TestNewChunkIsFoundWhenAnIndexFailsInTheSameGet(t *testing.T) {
	m, old := filled(t)
	process(m, func(s *Store) {
		packtest.Expect(t, s, old[len(old)-1:])
		added := packtest.Chunks("added", 1, 8)
		added[0].Address[0] = 0xFF // so that its lookup reads a sound page
		process(m, func(other *Store) { packtest.Save(t, other, added) })
		// The new chunk is missed before the old one shows that the view is stale.
		inflict(m, files(m, memDir, ".index")[0], harms["first sector"], nil)
		packtest.Expect(t, s, append(added, old...))
	})
}

func TestConcurrentUseOfOneStore(t *testing.T) {
	s := openOn(memfs.New(), memDir, 4<<10)
	defer s.Close()
	var users sync.WaitGroup
	for user := range 8 {
		users.Go(func() {
			var mine []chunk.Chunk
			for round := range 40 {
				chunks := packtest.Chunks(fmt.Sprint(user, "/", round), 30, 8)
				mine = append(mine, chunks[0], chunks[29])
				err := s.Put(t.Context(), chunks)
				if round%8 == user {
					err = errors.Join(err, s.Flush(t.Context()))
				}
				if err := errors.Join(append(packtest.Read(t.Context(), s, mine), err)...); err != nil {
					t.Errorf("user %d, round %d: %v", user, round, err)
					return
				}
			}
		})
	}
	users.Wait()
}

func TestPutDoesNotRelyOnADeletedPack(t *testing.T) {
	dir, chunks := t.TempDir(), packtest.Chunks("deleted", 100, chunk.MaxSize)
	s := open(t, dir)
	packtest.Save(t, s, chunks)
	for batch := range slices.Chunk(chunks, 10) { // so that the pack is read ahead
		packtest.Expect(t, s, batch)
	}
	if err := os.Remove(files(vfs.OS, dir, ".pack")[0]); err != nil {
		t.Fatal(err)
	}
	for batch := range slices.Chunk(chunks, 10) {
		packtest.Save(t, s, batch)
	}
	packtest.Expect(t, open(t, dir), chunks)
}

func TestNewerFormatIsRefused(t *testing.T) {
	stamp := packfile.Stamp{Kind: packfile.Pack}.Append(nil)[:10]
	stamp = binary.LittleEndian.AppendUint16(stamp, 3)
	stamp = binary.LittleEndian.AppendUint32(stamp, crc32.Checksum(stamp, crc32.MakeTable(crc32.Castagnoli)))
	body := make([]byte, 100)
	for _, suffix := range []string{".pack", ".index"} {
		for _, file := range [][]byte{slices.Concat(stamp, body), slices.Concat(body, stamp)} {
			dir := t.TempDir()
			if err := os.WriteFile(filepath.Join(dir, strings.Repeat("0", 32)+suffix), file, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "has version 3") {
				t.Errorf("%s: %v", suffix, err)
			}
		}
	}
}

// The store in testdata was written by the first release. It must never change.
func TestVersion1(t *testing.T) {
	dir := filepath.Join("testdata", "v1")
	s := open(t, dir)
	for i := range 10 {
		want := packtest.Content(fmt.Sprint("v1 ", i), int64(i*500))
		ref, err := propolis.Put(t.Context(), store.Discard, want)
		if err == nil {
			err = packtest.ReadBack(t.Context(), s, ref, fmt.Sprint("v1 ", i), int64(i*500))
		}
		if err != nil {
			t.Errorf("file %d: %v", i, err)
		}
	}
	if label, err := s.Label(t.Context()); string(label) != "version 1" || err != nil {
		t.Errorf("the label is %q, %v", label, err)
	}
	if faults := packtest.Faults(t, s); len(faults) > 0 {
		t.Error(faults)
	}
}

func TestImportsNoNetworkCode(t *testing.T) {
	deps, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil {
		t.Skip("go list:", err)
	}
	if bytes.Contains(deps, []byte("minio")) || bytes.Contains(deps, []byte("net/http")) {
		t.Errorf("the package depends on:\n%s", deps)
	}
}

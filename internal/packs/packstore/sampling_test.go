package packstore

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/packs/packstore/packtest"
	"github.com/propolis-store/propolis/store"
)

// A countingBackend keeps files in memory, and counts the reads of their tables.
type countingBackend struct {
	mu         sync.Mutex
	files      map[string][]byte
	tableReads int
}

func (b *countingBackend) List(context.Context) ([]string, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Collect(maps.Keys(b.files)), nil
}

func (b *countingBackend) ReadFile(_ context.Context, name string, _ int) ([]byte, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if data, ok := b.files[name]; ok {
		return data, nil
	}
	return nil, fs.ErrNotExist
}

func (b *countingBackend) Size(ctx context.Context, name string) (int64, error) {
	data, err := b.ReadFile(ctx, name, 0)
	return int64(len(data)), err
}

func (b *countingBackend) ReadAt(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	data, err := b.ReadFile(ctx, name, 0)
	if err != nil {
		return 0, err
	}
	return bytes.NewReader(data).ReadAt(p, offset)
}

func (b *countingBackend) ReadTable(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	b.mu.Lock()
	b.tableReads++
	b.mu.Unlock()
	return b.ReadAt(ctx, name, p, offset)
}

func (b *countingBackend) Remove(_ context.Context, name string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.files, name)
	return nil
}

func (b *countingBackend) Create() (Draft, error)      { return &countingDraft{backend: b}, nil }
func (*countingBackend) MayHaveChanged(time.Time) bool { return false }
func (*countingBackend) Sync() error                   { return nil }
func (*countingBackend) Close()                        {}

type countingDraft struct {
	backend *countingBackend
	mu      sync.Mutex
	data    []byte
}

func (d *countingDraft) ReadAt(p []byte, offset int64) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return bytes.NewReader(d.data).ReadAt(p, offset)
}

func (d *countingDraft) WriteAt(p []byte, offset int64) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.data = append(d.data, make([]byte, max(0, int(offset)+len(p)-len(d.data)))...)
	return copy(d.data[offset:], p), nil
}

func (d *countingDraft) Commit(_ context.Context, name string, size int64) error {
	d.backend.mu.Lock()
	defer d.backend.mu.Unlock()
	d.backend.files[name] = d.data[:size]
	return nil
}

func (*countingDraft) Close() {}

// smallFilter makes a store of a few thousand chunks a large one.
const smallFilter = 1 << 11

// crowded returns a store with so many chunks.
func crowded(t *testing.T, count int) (*countingBackend, []chunk.Chunk) {
	b, chunks := &countingBackend{files: make(map[string][]byte)}, packtest.Chunks(fmt.Sprint(count), count, 8)
	for part := range slices.Chunk(chunks, count/4) {
		b.put(t, part)
	}
	return b, chunks
}

// put stores chunks as a process of its own would. It returns how often that read a
// table before the flush, and how many records it added.
func (b *countingBackend) put(t *testing.T, chunks []chunk.Chunk) (tableReads int, added int64) {
	s := New(b)
	s.viewer.maxFiltered = smallFilter
	before := b.records(t)
	b.tableReads = 0
	if err := s.Put(t.Context(), chunks); err != nil {
		t.Fatal(err)
	}
	tableReads = b.tableReads
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	packtest.Expect(t, New(b), chunks[max(0, len(chunks)-1000):])
	return tableReads, b.records(t) - before
}

func (b *countingBackend) records(t *testing.T) (count int64) {
	for file := range b.files {
		if name, _ := packfile.ParseName(file); name.Kind == packfile.Pack {
			count += openSource(t.Context(), b, b.ReadAt, name).entries()
		}
	}
	return count
}

func TestLookingUpNewChunksCostsNoMoreInALargerStore(t *testing.T) {
	fresh := packtest.Chunks("fresh", 50_000, 8)
	for _, held := range []int{20_000, 320_000} {
		b, _ := crowded(t, held)
		// Searching for each chunk would take a read of each table at least.
		if reads, added := b.put(t, fresh); reads > len(fresh)/20 || added != int64(len(fresh)) {
			t.Errorf("with %d chunks held, %d new ones took %d reads and made %d records", held, len(fresh), reads, added)
		}
	}
}

func TestALargeStoreStillFindsWhatItHolds(t *testing.T) {
	b, held := crowded(t, 64_000) // of which one in 64 is sampled
	if _, added := b.put(t, held); added != 0 {
		t.Errorf("putting it all again added %d records", added)
	}
	if _, added := b.put(t, slices.Concat(packtest.Chunks("few", 10, 8), held[500:510])); added != 10 {
		t.Errorf("a small put with 10 new chunks added %d records", added)
	}

	// After many new chunks, only the start of a run of old ones is stored again.
	const run, overlooked = 5000, 500
	edited := slices.Concat(packtest.Chunks("a", run, 8), held[:run], packtest.Chunks("b", run, 8), held[40_000:][:run])
	if _, added := b.put(t, edited); added < 2*run || added > 2*(run+overlooked) {
		t.Errorf("%d new chunks among as many old ones made %d records", 2*run, added)
	}
}

func TestManyLoneGetsStopReadingTables(t *testing.T) {
	b, held := crowded(t, 1000)
	s := New(b)
	get := func(chunks []chunk.Chunk) (reads int) {
		before := b.tableReads
		for _, c := range chunks {
			var got []byte
			err := s.Get(t.Context(), []chunk.Address{c.Address}, func(answers []store.Answer) { got = bytes.Clone(answers[0].Data) })
			if err != nil || !bytes.Equal(got, c.Data) {
				t.Fatalf("got %x, %v for %x", got, err, c.Data)
			}
		}
		return b.tableReads - before
	}
	if first, later := get(held), get(held); first == 0 || later > 0 {
		t.Errorf("the first gets read tables %d times, and the later ones %d times", first, later)
	}
}

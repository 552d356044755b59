//go:build unix

package source_test

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/repo/internal/source"
)

// A backup puts one folder again and again.
type backup struct {
	*testing.T
	dir   string
	store *teststore.Store
	stock source.Stock
	cache source.Cache
}

func newBackup(t *testing.T) (*backup, source.Result) {
	b := &backup{T: t, dir: makeTree(t, "a/1", "a/2", "b/3"), store: teststore.New(), stock: source.Stock{"first": "1", "second": "2"}}
	b.cache = source.Cache{Dir: t.TempDir() + "/cache", Stock: func(context.Context) source.Stock { return maps.Clone(b.stock) }}
	return b, b.put(0)
}

func (b *backup) put(wantReused int) source.Result {
	b.Helper()
	r := encode(b, b.store, b.dir, source.Options{Archive: true}, source.Job{Cache: &b.cache, Options: []propolis.Option{propolis.WithSecret([32]byte{1})}})
	if r.Reused != wantReused || len(r.Warnings) > 0 {
		b.Errorf("reused %d files, want %d; warnings: %q", r.Reused, wantReused, r.Warnings)
	}
	return r
}

func TestASecondPutStoresOnlyTheRootAndAsksForNothing(t *testing.T) {
	b, first := newBackup(t)
	b.store.Puts()
	b.stock["third"] = "3"
	second := b.put(3)
	if puts, requests := b.store.Puts(), b.store.Requests(); second.Reference != first.Reference || second.Size != first.Size || len(puts) != 3 || len(requests) > 0 {
		t.Errorf("%+v became %+v, with %d chunks put and %d asked for", first, second, len(puts), len(requests))
	}
	files, _ := filepath.Glob(b.cache.Dir + "/*")
	for _, path := range append(files, b.cache.Dir) {
		if info, err := os.Stat(path); err != nil || info.Mode()&0o077 != 0 {
			t.Errorf("%s is not private: %v, %v", path, info.Mode(), err)
		}
	}
}

func TestAChangeThatKeepsSizeAndTimeIsSeen(t *testing.T) {
	b, first := newBackup(t)
	path := b.dir + "/a/2"
	info, err := os.Stat(path)
	must(t, err, os.WriteFile(path, []byte("new"), 0o644), os.Chtimes(path, time.Time{}, info.ModTime()))
	second := b.put(2)
	b.cache.Reread = true
	if reread := b.put(0); second.Reference == first.Reference || second.Reference != reread.Reference {
		t.Error("the cache gave another reference than reading everything does")
	}
}

func TestNothingIsReusedAcrossScopesOrFromADamagedCache(t *testing.T) {
	b, _ := newBackup(t)
	files, _ := filepath.Glob(b.cache.Dir + "/*")
	data, err := os.ReadFile(files[0])
	data[len(data)-40] ^= 1
	must(t, err, os.WriteFile(files[0], data, 0o600))
	b.put(0)
	b.put(3)
	b.cache.Scope = "other stores"
	b.put(0)
	must(t, os.RemoveAll(b.cache.Dir))
	b.put(0)
}

func TestWhateverTheStoresHaveLostIsPutAgain(t *testing.T) {
	for name, harm := range map[string]func(*backup, chunk.Address){
		"a pack is gone":     func(b *backup, a chunk.Address) { b.store.Delete(a); delete(b.stock, "first") },
		"a pack has changed": func(b *backup, a chunk.Address) { b.store.Corrupt(b, a); b.stock["first"] += "'" },
		"there is no stock":  func(b *backup, a chunk.Address) { b.store.Corrupt(b, a); b.stock = nil },
	} {
		b, _ := newBackup(t)
		whole := b.store.Contents()
		for addr := range whole {
			b.stock = source.Stock{"first": "1", "second": "2"}
			b.put(3)
			harm(b, addr)
			encode(t, b.store, b.dir, source.Options{Archive: true}, source.Job{Cache: &b.cache, Options: []propolis.Option{propolis.WithSecret([32]byte{1})}})
			if !maps.Equal(b.store.Contents(), whole) {
				t.Fatalf("%s: the put left %s unmended", name, addr)
			}
		}
	}
}

func TestAStockThatShrinksDuringAPutVouchesForNothing(t *testing.T) {
	b, _ := newBackup(t)
	whole := b.store.Contents()
	job := source.Job{Cache: &b.cache, Options: []propolis.Option{propolis.WithSecret([32]byte{1})}, Progress: func(int64, int) {
		b.store.Delete(b.store.Addresses()...)
		delete(b.stock, "first")
	}}
	encode(t, b.store, b.dir, source.Options{Archive: true}, job)
	if b.put(0); !maps.Equal(b.store.Contents(), whole) {
		t.Error("the next put relied on what was lost")
	}
}

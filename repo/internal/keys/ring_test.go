package keys

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func TestTheFirstKeyStaysCurrent(t *testing.T) {
	for _, dir := range []string{"", t.TempDir(), filepath.Join(t.TempDir(), "new", "keys")} {
		ring := OpenRing(dir)
		first, made, err := ring.Current()
		if err != nil || !made {
			t.Fatalf("%q: %v, %v", dir, made, err)
		}
		want := []Key{first}
		for range 11 {
			k := New()
			want = append(want, k)
			for _, isNew := range []bool{true, false} {
				if added, err := ring.Add(k); err != nil || added != isNew {
					t.Fatalf("%q: added is %v, %v", dir, added, err)
				}
			}
		}
		if got, err := ring.Keys(); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v, want %v", dir, got, err, want)
		}
		if got, made, err := ring.Current(); got != first || made || err != nil {
			t.Errorf("%q: got %v, %v, %v", dir, got, made, err)
		}
	}
}

func TestRingsThatStartAtOnceAgreeAndLoseNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "keys")
	var wg sync.WaitGroup
	var makers atomic.Int32
	current := make([]Key, 8)
	for i := range current {
		wg.Go(func() {
			k, made, err := OpenRing(dir).Current()
			if _, addErr := OpenRing(dir).Add(New()); err != nil || addErr != nil {
				t.Error(err, addErr)
			}
			if current[i] = k; made {
				makers.Add(1)
			}
		})
	}
	wg.Wait()
	all, err := OpenRing(dir).Keys()
	if err != nil || len(all) != len(current)+1 || makers.Load() != 1 || !slices.Equal(slices.Compact(current), all[:1]) {
		t.Errorf("%d made a key, and they use %v; the ring has %v, %v", makers.Load(), current, all, err)
	}
}

func TestADamagedKeyIsReportedAndNotReplaced(t *testing.T) {
	ring := OpenRing(t.TempDir())
	first, second := New(), New()
	for _, k := range []Key{first, second} {
		if _, err := ring.Add(k); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Truncate(filepath.Join(ring.Dir(), fileName(1, first)), 40); err != nil {
		t.Fatal(err)
	}
	if k, _, err := ring.Current(); err == nil {
		t.Errorf("the current key became %v", k)
	}
	if got, err := ring.Keys(); err == nil || !slices.Equal(got, []Key{second}) {
		t.Errorf("got %v, %v", got, err)
	}
	if added, err := ring.Add(first); !added || err != nil {
		t.Fatal(added, err)
	}
	if got, err := ring.Keys(); err != nil || !slices.Equal(got, []Key{first, second}) {
		t.Errorf("after importing it again: got %v, %v", got, err)
	}
}

func TestKeysArePrivateAndDurable(t *testing.T) {
	var synced []string
	defer func(f func(string) error) { syncDir = f }(syncDir)
	syncDir = func(dir string) error { synced = append(synced, dir); return nil }

	ring := OpenRing(filepath.Join(t.TempDir(), "keys"))
	both := []string{ring.Dir(), filepath.Dir(ring.Dir())}
	k, _, err := ring.Current()
	if err != nil || len(synced) != 3 || !slices.Equal(synced[1:], both) {
		t.Fatalf("making a key synced %v: %v", synced, err)
	}
	synced = nil
	if _, err := ring.Add(New()); err != nil || !slices.Equal(synced, both) {
		t.Errorf("adding a key synced %v: %v", synced, err)
	}
	for _, path := range []string{ring.Dir(), filepath.Join(ring.Dir(), fileName(1, k))} {
		if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode()&0o077 != 0 {
			t.Errorf("%s: %v, %v", path, info, err)
		}
	}
}

//go:build unix

package repo_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/repo"
)

// A backup archives one folder into one store, in a new process each time.
type backup struct {
	*testing.T
	dir  string
	src  repo.Source
	opts repo.PutOptions
}

func newBackup(t *testing.T) *backup {
	b := &backup{T: t, dir: t.TempDir(), opts: repo.PutOptions{Encryption: repo.DerivedKeys}}
	b.src = repo.Source{Path: b.dir + "/folder", Archive: true}
	must(t, os.Mkdir(b.src.Path, 0o755))
	for i := range 4 {
		must(t, os.WriteFile(fmt.Sprint(b.src.Path, "/", i), testgen.Stream(fmt.Sprint(i), 40_000), 0o644))
	}
	return b
}

func (b *backup) with(use func(*repo.Repo)) {
	b.Helper()
	home := repo.Home{Keys: b.dir + "/home/keys", Cache: b.dir + "/home/cache"}
	r, err := repo.Open(b.Context(), []string{b.dir + "/store"}, repo.Options{Home: home})
	must(b, err)
	defer r.Close()
	use(r)
}

// put returns how many files it did not read.
func (b *backup) put() (unchanged int) {
	b.Helper()
	b.with(func(r *repo.Repo) {
		stored, err := r.Put(b.Context(), b.src, b.opts)
		must(b, err)
		unchanged = stored.Unchanged
	})
	return unchanged
}

func (b *backup) status() (s propolis.Status) {
	b.Helper()
	b.with(func(r *repo.Repo) {
		report, err := r.Check(b.Context(), repo.CheckOptions{Scope: repo.Scope{FilesOnly: true}})
		must(b, err)
		s = report.Status
	})
	return s
}

func (b *backup) packs() []string {
	packs, _ := filepath.Glob(b.dir + "/store/*.pack")
	if len(packs) == 0 {
		b.Fatal("the store has no packs")
	}
	return packs
}

func TestASecondPutReusesFilesOnlyAtTheSameProtection(t *testing.T) {
	b := newBackup(t)
	if first, second := b.put(), b.put(); first != 0 || second != 4 {
		t.Fatalf("the first put reused %d files, and the second %d", first, second)
	}
	for name, change := range map[string]func(*backup){
		"level":      func(b *backup) { b.opts.Protection.Level = new(propolis.Strong) },
		"replicas":   func(b *backup) { b.opts.Protection.Replicas = new(4) },
		"plain":      func(b *backup) { b.opts.Encryption = repo.NoEncryption },
		"fresh keys": func(b *backup) { b.opts.Encryption = repo.FreshKeys },
		"unlisted":   func(b *backup) { b.opts.Unlisted = true },
		"reread":     func(b *backup) { b.src.Reread = true },
	} {
		other := *b
		if change(&other); other.put() > 0 {
			t.Errorf("%s: files were reused", name)
		}
	}
}

func TestAPutMakesUpForWhatTheStoreHasLostSinceTheLast(t *testing.T) {
	for name, harm := range map[string]func(b *backup, added []string){
		"lost packs": func(b *backup, added []string) {
			for _, path := range added {
				must(b, os.Remove(path))
			}
		},
		"an overwritten pack": func(b *backup, added []string) {
			data, err := os.ReadFile(added[0])
			must(b, err)
			clear(data[len(data)/3 : len(data)/2])
			must(b, os.Chmod(added[0], 0o600))
			must(b, os.WriteFile(added[0], data, 0o600))
		},
		"a prune": func(b *backup, _ []string) {
			b.with(func(r *repo.Repo) {
				_, err := r.Forget(b.Context(), repo.ForgetOptions{All: true}, "folder")
				must(b, err)
				_, err = r.Prune(b.Context(), repo.PruneOptions{})
				must(b, err)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBackup(t)
			// Packs that stay must not vouch for those of the folder.
			b.with(func(r *repo.Repo) { thing{"": []byte("stays")}.putIn(t, r, repo.PutOptions{Name: "other"}) })
			before := b.packs()
			b.put()
			harm(b, slices.DeleteFunc(b.packs(), func(path string) bool { return slices.Contains(before, path) }))
			if reused, status := b.put(), b.status(); reused == 4 || status != propolis.Healthy {
				t.Errorf("the put reuses %d files, and leaves the store %v", reused, status)
			}
		})
	}
}

func TestDamageThatACheckFindsEmptiesTheCache(t *testing.T) {
	b := newBackup(t)
	b.put()
	must(t, os.Remove(b.packs()[0]))
	if status, reused := b.status(), b.put(); status == propolis.Healthy || reused > 0 {
		t.Errorf("the store was %v, and the next put reused %d files", status, reused)
	}
}

func TestAPlainPutLeavesOutTheCache(t *testing.T) {
	b := newBackup(t)
	b.put()
	must(t, os.WriteFile(b.dir+"/home/notes", nil, 0o644))
	b.with(func(r *repo.Repo) {
		stored, err := r.Put(t.Context(), repo.Source{Path: b.dir + "/home"}, repo.PutOptions{})
		if must(t, err); stored.Files != 1 || fmt.Sprint(stored.Skipped) != "[{cache secret} {keys secret}]" {
			t.Errorf("stored %d files, and skipped %v", stored.Files, stored.Skipped)
		}
	})
}

package repo_test

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/repo/internal/keys"
	"github.com/propolis-store/propolis/store/memory"
)

func addressesIn(t *testing.T, s *memory.Store) []chunk.Address {
	all := make(map[chunk.Address]bool)
	must(t, s.Scan(t.Context(), func(c chunk.Chunk) error {
		all[c.Address] = true
		return nil
	}))
	return slices.Collect(maps.Keys(all))
}

func TestTheOriginalRestoresAnEntryOfWhichNoChunkIsLeft(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFiles(t, dir, map[string]int{"index.html": 10, "a/b/one": 9000, "a/b/two": 20, "a/c": 0, "scratch.tmp": 5})
	file := filepath.Join(dir, "a", "b", "one")
	for name, src := range map[string]repo.Source{
		"a file":             {Path: file},
		"a wrapped file":     {Path: file, WrapAs: "other.bin"},
		"an archived file":   {Path: file, Archive: true},
		"a folder":           {Path: dir},
		"an archived folder": {Path: dir, Archive: true, Exclude: []string{"*.tmp"}},
		"a site":             {Path: dir, Site: manifest.Site{IndexDocument: "index.html"}},
	} {
		for _, e := range []repo.Encryption{repo.NoEncryption, repo.DerivedKeys} {
			st := memory.New()
			r := repo.New(st, nil, repo.Options{Home: repo.Home{Keys: filepath.Join(t.TempDir(), "keys")}})
			s, err := r.Put(t.Context(), src, repo.PutOptions{Encryption: e, Protection: repo.Protection{Level: new(propolis.Strong)}})
			must(t, err)
			before := addressesIn(t, st)
			st.Delete(before...)

			// The key that it was put under is not the current one of this machine.
			other := repo.New(st, nil, repo.Options{Home: repo.Home{Keys: filepath.Join(t.TempDir(), "keys")}})
			text := keys.Export(keys.New())
			if exported, err := r.ExportKeys(t.Context()); err == nil {
				text = append(text, exported[0].Secret...)
			}
			_, err = other.ImportKeys(t.Context(), bytes.NewReader(text))
			must(t, err)
			report, err := other.Repair(t.Context(), repo.RepairOptions{From: src.Path, Exclude: []string{"*.tmp"}}, repo.Target{Reference: s.Reference})
			if after := addressesIn(t, st); err != nil || report.Status != propolis.Healthy || len(after) != len(before) {
				t.Errorf("%s, encryption %d: %d of %d chunks are back: %+v, %v", name, e, len(after), len(before), report, err)
			}
		}
	}
}

func TestAFolderThatHasChangedRestoresTheNodesThatHaveNot(t *testing.T) {
	t.Parallel()
	dir, st := t.TempDir(), memory.New()
	writeFiles(t, dir, map[string]int{"kept/one": 10, "kept/two": 20, "other": 30})
	r := repo.New(st, nil, repo.Options{Home: repo.Home{Keys: filepath.Join(t.TempDir(), "keys")}})
	s, err := r.Put(t.Context(), repo.Source{Path: dir}, repo.PutOptions{Encryption: repo.DerivedKeys, Protection: repo.Protection{Level: new(propolis.None)}})
	must(t, err)
	m, err := manifest.Open(t.Context(), st, s.Reference)
	must(t, err)
	listing, err := m.List("")
	must(t, err)
	repairWithout := func(prefix string) propolis.Status {
		st.Delete(listing.Nodes[slices.IndexFunc(listing.Nodes, func(n manifest.Node) bool { return n.Prefix == prefix })].Reference.Address())
		report, err := r.Repair(t.Context(), repo.RepairOptions{From: dir}, repo.Target{Reference: s.Reference})
		must(t, err)
		return report.Status
	}

	must(t, os.WriteFile(filepath.Join(dir, "other"), []byte("changed"), 0o644))
	if status := repairWithout("kept/"); status != propolis.Healthy {
		t.Errorf("without a node that has not changed, it is %v", status)
	}
	before := len(addressesIn(t, st))
	if status := repairWithout(""); status != propolis.Lost || len(addressesIn(t, st)) != before-1 {
		t.Errorf("without a node that has changed, it is %v with %d chunks more", status, len(addressesIn(t, st))-before+1)
	}
}

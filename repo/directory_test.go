package repo_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/repo"
)

// putDirectory stores a small directory that is on no list, so its level is not known.
func putDirectory(t *testing.T, opts ...propolis.Option) (propolis.Reference, *teststore.Store, manifest.Listing) {
	st := teststore.New()
	w := manifest.NewWriter(t.Context(), st, opts...)
	err := w.AddFS(fstest.MapFS{"dir/a": {Data: []byte("a")}, "dir/b": {Data: []byte("b")}, "long": {Data: testgen.Stream("long", 9000)}})
	ref, commitErr := w.Commit()
	m, openErr := manifest.Open(t.Context(), st, ref)
	if err := errors.Join(err, commitErr, openErr); err != nil {
		t.Fatal(err)
	}
	listing, _ := m.List("")
	return ref, st, listing
}

func over(st *teststore.Store) *repo.Repo { return repo.New(st, nil, repo.Options{}) }

// only returns the health of the only file of a report.
func only(report repo.Report, err error) (repo.Health, error) {
	if err != nil {
		return repo.Health{Report: propolis.Report{Status: propolis.Unknown}}, err
	}
	return report.Files[0], nil
}

func TestEveryNodeAndFileIsCoveredAtItsOwnLevel(t *testing.T) {
	for level := range propolis.Paranoid + 1 {
		ref, st, listing := putDirectory(t, propolis.WithLevel(level), propolis.WithEncryption(level%2 == 1))
		whole := st.Contents()
		if h, err := only(over(st).Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref})); h.Status != propolis.Healthy || h.Level != level || h.Chunks != int64(len(whole)) || h.Files != 3 || h.Size != 9002 {
			t.Errorf("%v in %d chunks: %+v (%v)", level, len(whole), h, err)
		}
		for _, n := range listing.Nodes[:min(1, int(level))*len(listing.Nodes)] {
			st.Delete(n.Reference.Address())
		}
		dst := teststore.New()
		if _, err := over(st).Copy(t.Context(), over(dst), repo.Target{Reference: ref}, repo.CopyOptions{}); !maps.Equal(dst.Contents(), whole) {
			t.Errorf("%v: copied %d of %d chunks (%v)", level, len(dst.Addresses()), len(whole), err)
		}
		if h, err := only(over(st).Repair(t.Context(), repo.RepairOptions{}, repo.Target{Reference: ref})); h.Status != propolis.Healthy || !maps.Equal(st.Contents(), whole) {
			t.Errorf("%v: %+v (%v)", level, h, err)
		}
	}
}

func TestANodeThatCannotBeReadIsNamed(t *testing.T) {
	for want, reason := range map[propolis.Status]error{propolis.Lost: nil, propolis.Unknown: errors.New("cable")} {
		ref, st, listing := putDirectory(t)
		node := listing.Nodes[slices.IndexFunc(listing.Nodes, func(n manifest.Node) bool { return n.Prefix == "dir/" })].Reference.Address()
		gone := []chunk.Address{node}
		for _, site := range replica.Sites(node, 1) {
			gone = append(gone, site.Address)
		}
		st.Delete(gone...)
		st.SetFate(func(addr chunk.Address) (fate teststore.Fate) {
			if slices.Contains(gone, addr) {
				fate.Err = reason
			}
			return fate
		})
		h, err := only(over(st).Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref}))
		if h.Status != want || h.Files != 1 || len(h.Affected) != 1 || h.Affected[0].Path != "dir/" || !h.Affected[0].Node {
			t.Errorf("want %v: %+v (%v)", want, h, err)
		}
	}
}

func TestAFileThatOnlyStartsAsAManifestIsAFile(t *testing.T) {
	ref, st, _ := putDirectory(t)
	var err error
	if ref, err = propolis.Put(t.Context(), st, bytes.NewReader(st.Raw(ref.Address())[chunk.SpanSize:][:100])); err != nil {
		t.Fatal(err)
	}
	if h, err := only(over(st).Check(t.Context(), repo.CheckOptions{}, repo.Target{Reference: ref})); h.Status != propolis.Healthy || h.Size != 100 || h.Files != 0 {
		t.Errorf("%+v (%v)", h, err)
	}
}

func TestContentWithPathsFarApartIsCountedOnceAndNamedForEach(t *testing.T) {
	const files = 2100 // more than are examined at a time
	st, none := teststore.New(), propolis.WithLevel(propolis.None)
	w := manifest.NewWriter(t.Context(), st, none)
	for i := range files {
		_ = w.Add(manifest.Header{Path: fmt.Sprintf("%04d", i)}, strings.NewReader(fmt.Sprintf("%04d", i%(files-2)))) // Commit returns any error
	}
	ref, err := w.Commit()
	first, putErr := propolis.Put(t.Context(), st, strings.NewReader("0000"), none)
	if err := errors.Join(err, putErr); err != nil {
		t.Fatal(err)
	}
	st.Delete(first.Address())
	var options repo.CheckOptions
	options.Protection.Level = new(propolis.None)
	h, err := only(over(st).Check(t.Context(), options, repo.Target{Reference: ref}))
	if err != nil || h.Missing != 1 || h.Files != files || h.Size != 4*(files-2) || len(h.Affected) != 2 || h.Affected[1].Path != "2098" {
		t.Errorf("%+v (%v)", h, err)
	}
}

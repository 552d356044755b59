package propolis_test

import (
	"bytes"
	"context"
	"flag"
	"io"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/testkit/long"
	"github.com/propolis-store/propolis/internal/testkit/teststore"
	"github.com/propolis-store/propolis/store"
)

const leaf = chunk.PayloadSize

var levels = []propolis.Level{propolis.None, propolis.Medium, propolis.Strong, propolis.Insane, propolis.Paranoid}

func TestMain(m *testing.M) {
	// The same cases on every run, unless the command line gives another seed.
	for name, value := range map[string]int{"rapid.seed": 1, "rapid.checks": long.Rounds(30, 100)} {
		if err := flag.Set(name, strconv.Itoa(value)); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// content returns size reproducible bytes without repeats.
func content(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8), byte(size >> 16)}).Read(data)
	return data
}

// A failer is a testing.TB or a rapid.T.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
}

// A file is content in a store, with a map of its tree.
type file struct {
	*teststore.Store
	data   []byte
	ref    propolis.Reference
	root   tree.Node
	groups []group // parents before their children
}

type group struct {
	*tree.Group
	offset int64
}

func newFile(t failer, data []byte, opts ...propolis.Option) *file {
	t.Helper()
	f := &file{Store: teststore.New(), data: data}
	f.ref = put(t, f.Store, data, opts...)
	f.Puts()

	root := tree.Node{Scheme: tree.Scheme{Encrypted: f.ref.Encrypted()}, Address: f.ref.Address()}
	if root.Encrypted {
		root.Key = crypt.Key(f.ref.Bytes()[chunk.AddressSize:])
	}
	var err error
	if f.root, err = tree.ParseRoot(root, erasure.NewShard(f.Raw(root.Address))); err != nil {
		t.Fatalf("%v", err)
	}
	f.describe(t, f.root, 0)
	return f
}

func (f *file) describe(t failer, node tree.Node, offset int64) {
	if tree.IsLeaf(node.Size) {
		return
	}
	g, err := tree.ParseGroup(node, erasure.NewShard(f.Raw(node.Address)))
	if err != nil {
		t.Fatalf("%v", err)
	}
	f.groups = append(f.groups, group{g, offset})
	for i := range g.Data {
		start, _ := g.Child(i)
		f.describe(t, g.Node(i), offset+start)
	}
}

// replicas returns the first count replica addresses of the root.
func (f *file) replicas(count int) (addrs []chunk.Address) {
	for _, site := range replica.RootSites(f.ref.Address(), 0, count) {
		addrs = append(addrs, site.Address)
	}
	return addrs
}

// damage deletes or corrupts each chunk at addrs, as random chooses.
func (f *file) damage(tb testing.TB, random *rand.Rand, addrs ...chunk.Address) {
	for _, addr := range addrs {
		if random.IntN(2) == 0 {
			f.Delete(addr)
		} else {
			f.Corrupt(tb, addr)
		}
	}
}

// pick returns n of addrs at random.
func pick(random *rand.Rand, addrs []chunk.Address, n int) (picked []chunk.Address) {
	for _, i := range random.Perm(len(addrs))[:n] {
		picked = append(picked, addrs[i])
	}
	return picked
}

func put(t failer, st store.Store, data []byte, opts ...propolis.Option) propolis.Reference {
	t.Helper()
	ref, err := propolis.Put(t.Context(), st, bytes.NewReader(data), opts...)
	if err != nil {
		t.Fatalf("Put: %v", err)
	}
	return ref
}

// get reads a whole file, or as much as comes before an error.
func get(ctx context.Context, st store.Getter, ref propolis.Reference, opts ...propolis.Option) ([]byte, propolis.Stats, error) {
	r, err := propolis.Open(ctx, st, ref, opts...)
	if err != nil {
		return nil, propolis.Stats{}, err
	}
	var out bytes.Buffer
	_, err = io.Copy(&out, r)
	r.Close()
	return out.Bytes(), r.Stats(), err
}

func (f *file) mustRead(t failer, opts ...propolis.Option) propolis.Stats {
	t.Helper()
	data, stats, err := get(t.Context(), f, f.ref, opts...)
	if err != nil || !bytes.Equal(data, f.data) {
		t.Fatalf("read %d bytes that are not the file's %d: %v", len(data), len(f.data), err)
	}
	return stats
}

func (f *file) open(t *testing.T, opts ...propolis.Option) *propolis.Reader {
	t.Helper()
	r, err := propolis.Open(t.Context(), f, f.ref, opts...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func check(t failer, st store.Store, ref propolis.Reference, opts ...propolis.Option) propolis.Report {
	t.Helper()
	report, err := propolis.Check(t.Context(), st, ref, opts...)
	if err != nil {
		t.Fatalf("Check: %v", err)
	}
	return report
}

func repair(t failer, st store.Store, ref propolis.Reference, opts ...propolis.Option) propolis.Report {
	t.Helper()
	report, err := propolis.Repair(t.Context(), st, ref, opts...)
	if err != nil {
		t.Fatalf("Repair: %v", err)
	}
	return report
}

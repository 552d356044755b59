package forecast

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/postage"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

const leaf = chunk.PayloadSize

func files(contents ...[]byte) Content {
	return func(ctx context.Context, st store.Store, opts ...propolis.Option) error {
		for _, data := range contents {
			if _, err := propolis.Put(ctx, st, bytes.NewReader(data), opts...); err != nil {
				return err
			}
		}
		return nil
	}
}

// checkAgainstPut compares every choice with what Put writes.
func checkAgainstPut(t *testing.T, f *File, content Content) {
	t.Helper()
	for i, c := range slices.Concat(f.Plain, f.Encrypted) {
		st, encrypted := memory.New(), i >= len(f.Plain)
		if err := content(t.Context(), st, propolis.WithLevel(c.Level), propolis.WithEncryption(encrypted)); err != nil {
			t.Fatal(err)
		}
		buckets, fullest := make(map[int]int64), int64(0)
		for _, addr := range st.Addresses() {
			buckets[postage.Bucket(addr)]++
			fullest = max(fullest, buckets[postage.Bucket(addr)])
		}
		if stored := int64(len(st.Addresses())); c.Chunks != stored || (c.DepthExact && c.Depth != postage.DepthToHold(fullest)) {
			t.Errorf("%d bytes, encrypted %v: %+v, but Put wrote %d chunks, up to %d in a bucket", f.Size, encrypted, c, stored, fullest)
		}
	}
}

func TestPredictedChunksAreWhatPutWrites(t *testing.T) {
	// Lone last leaves, full groups, and a third height at encrypted paranoid.
	sizes := []int{0, 128, leaf, leaf + 1, 39 * leaf, 119*leaf + 1, 401 * leaf}
	random := rand.New(rand.NewPCG(4, 0))
	for range 12 {
		sizes = append(sizes, random.IntN(leaf<<random.IntN(10)))
	}
	for _, size := range sizes {
		checkAgainstPut(t, must(ForSize(int64(size), Question{})), files(testgen.Stream("plan", size)))
	}
}

func TestContentIsCountedExactly(t *testing.T) {
	random := testgen.Stream("plan", 130*leaf)
	for name, test := range map[string]struct {
		content Content
		size    int64
		trees   int
	}{
		"empty":      {files(nil), 0, 1},
		"zeros":      {files(make([]byte, 130*leaf)), 130 * leaf, 1},
		"half zeros": {files(append(make([]byte, 60*leaf), random[:60*leaf]...)), 120 * leaf, 1},
		"several":    {files(random, random[:9], random[:9], random[1:2*leaf]), 132*leaf + 17, 4},
	} {
		f := must(ForContent(t.Context(), test.content, Question{}))
		if f.Size != test.size || f.Trees != test.trees || !f.Plain[0].DepthExact || f.Encrypted[0].DepthExact {
			t.Errorf("%s: %+v", name, f)
		}
		checkAgainstPut(t, f, test.content)
	}
}

func TestRiskCoversEveryTreeOnce(t *testing.T) {
	f := must(ForContent(t.Context(), files([]byte("a"), []byte("b"), []byte("b")), Question{Loss: new(0.1)}))
	// Each file is a root, which at medium has two replicas.
	for name, risk := range map[string]struct{ got, want float64 }{
		"none":             {f.Plain[0].Risk, 1 - 0.9*0.9},
		"medium":           {f.Plain[1].Risk, 1 - 0.999*0.999},
		"encrypted medium": {f.Encrypted[1].Risk, 1 - 0.999*0.999*0.999},
	} {
		if !near(risk.got, risk.want) {
			t.Errorf("%s: %v, want %v", name, risk.got, risk.want)
		}
	}
}

func TestContentAndItsSizeAgree(t *testing.T) {
	q := Question{Loss: new(0.03)}
	bySize, byContent := must(ForSize(200*leaf, q)), must(ForContent(t.Context(), files(testgen.Stream("plan", 200*leaf)), q))
	for i, c := range byContent.Plain {
		if want := bySize.Plain[i]; !near(c.Risk, want.Risk) || c.Overhead != want.Overhead || c.Depth > want.Depth {
			t.Errorf("%+v by content, %+v by size", c, want)
		}
	}
}

func TestLargeSizes(t *testing.T) {
	if f := must(ForSize(1<<30, Question{})); fmt.Sprintf("%.3f", 1-f.PaperRisk) != "0.998" || f.Plain[0].Risk != 0 || !near(f.Plain[4].Risk, 0.0168) {
		t.Errorf("1 GiB: %+v", f)
	}
	for _, size := range []int64{1 << 50, propolis.MaxSize} {
		c := must(ForSize(size, Question{})).Plain[propolis.Medium]
		if !near(c.Overhead, 128.0/118-1) || c.Chunks > 1<<c.Depth || c.Chunks < 1<<(c.Depth-1) {
			t.Errorf("%d bytes: %+v", size, c)
		}
	}
}

func TestAdvice(t *testing.T) {
	for _, test := range []struct {
		size         int64
		loss, target float64
		want         string
	}{
		{1 << 30, 0, 1e-9, "none"},
		{1 << 30, 0.01, 0.01, "medium"},
		{1 << 30, 0.01, 1e-6, "strong"},
		{1 << 30, 0.05, 0.999999, "insane"},
		{1 << 30, 0.5, 1e-6, "<nil>"},
		{100, 0.01, 1e-6, "medium"},
		{100, 0.01, 0.999999, "medium"},
	} {
		f := must(ForSize(test.size, Question{Loss: &test.loss, Target: &test.target}))
		if got := fmt.Sprint(f.Advice.Plain); got != test.want {
			t.Errorf("%+v: %s", test, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, q := range []Question{
		{Loss: new(1.0)}, {Loss: new(-0.1)}, {Loss: new(math.NaN())}, {Target: new(0.1)},
		{Loss: new(0.1), Target: new(0.0)}, {Loss: new(0.1), Target: new(1.0)}, {BatchRisk: new(0.0)},
	} {
		if _, err := ForSize(1, q); err == nil {
			t.Errorf("%+v: no error", q)
		}
	}
	for _, size := range []int64{-1, propolis.MaxSize + 1} {
		if _, err := ForSize(size, Question{}); err == nil {
			t.Errorf("%d bytes: no error", size)
		}
	}
	if _, err := ForContent(t.Context(), files(), Question{}); err == nil {
		t.Error("no content: no error")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := ForContent(ctx, files(nil), Question{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

func TestReplicasAreWhatPutWrites(t *testing.T) {
	var lower []Replica
	for level := range propolis.Paranoid + 1 {
		st := memory.New()
		root := must(propolis.Put(t.Context(), st, bytes.NewReader([]byte("hello")), propolis.WithLevel(level))).Address()
		replicas := Replicas(root, level, nil)
		stored := len(st.Addresses())
		for i, r := range replicas {
			if st.Delete(r.Address); (i < len(lower)) != (r.Level < level) {
				t.Errorf("%v: replica %d is of level %v", level, i, r.Level)
			}
		}
		if left := st.Addresses(); stored != len(replicas)+1 || !slices.Equal(left, []chunk.Address{root}) {
			t.Errorf("%v: %d replicas listed of %d chunks, and not %v", level, len(replicas), stored, left)
		}
		lower = replicas
	}
}

func TestReplicasComeNearestFirst(t *testing.T) {
	overlay := Replicas(chunk.Address{1}, propolis.Paranoid, nil)[11].Address
	var proximities []int
	for _, r := range Replicas(chunk.Address{1}, propolis.Paranoid, &overlay) {
		proximities = append(proximities, *r.Proximity)
	}
	if want := []int{256, 3, 2, 2, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0}; !slices.Equal(proximities, want) {
		t.Errorf("%v, want %v", proximities, want)
	}
}

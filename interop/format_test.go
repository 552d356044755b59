package interop

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

const leaf = chunk.PayloadSize

// sizes returns the sizes at which a tree changes shape, and random ones between.
func sizes(random *rand.Rand, s scheme) []int {
	width := tree.Scheme{Level: tree.Level(s.level), Encrypted: s.encrypt}.FullGroup()
	group := width * leaf
	all := []int{0, 1, leaf, leaf + 1, group, group + 1, 2*group + leaf + 1}
	for _, limit := range []int{leaf, 8 * leaf, group, group, 4 * group} {
		all = append(all, random.IntN(limit))
	}
	if deep := width * group; deep < 16<<20 {
		all = append(all, deep+1+random.IntN(2*group))
	}
	return all
}

// losses returns the root, if it has replicas, and some shards of every group
// under it: as many as the group has parities half of the time, or else fewer.
func losses(t *testing.T, random *rand.Rand, st store.Getter, ref propolis.Reference, s scheme) (lost []chunk.Address) {
	t.Helper()
	if s.level == propolis.None {
		return nil
	}
	load := func(node tree.Node) *erasure.Shard {
		c, err := store.GetChunk(t.Context(), st, node.Address)
		if err != nil {
			t.Fatal(err)
		}
		return erasure.NewShard(c.Data)
	}
	root := tree.Node{Scheme: tree.Scheme{Encrypted: s.encrypt}, Address: ref.Address()}
	if s.encrypt {
		root.Key = crypt.Key(ref.Bytes()[chunk.AddressSize:])
	}
	root, err := tree.ParseRoot(root, load(root))
	if err != nil {
		t.Fatal(err)
	}
	for nodes := []tree.Node{root}; len(nodes) > 0; nodes = nodes[1:] {
		if tree.IsLeaf(nodes[0].Size) {
			continue
		}
		g, err := tree.ParseGroup(nodes[0], load(nodes[0]))
		if err != nil {
			t.Fatal(err)
		}
		for _, i := range random.Perm(g.Shards())[:min(1+random.IntN(2*g.Parities), g.Parities)] {
			lost = append(lost, g.Addresses[i])
		}
		for i := range g.Data {
			nodes = append(nodes, g.Node(i))
		}
	}
	return append(lost, ref.Address())
}

func TestWeWriteExactlyBeesChunks(t *testing.T) {
	for level := propolis.None; level <= propolis.Paranoid; level++ {
		t.Run(level.String(), func(t *testing.T) {
			t.Parallel()
			s := scheme{level: level}
			for _, size := range sizes(newRandom(t), s) {
				data, ours, theirs := noise(size), memory.New(), memory.New()
				if got, want := wePut(t, ours, data, s), beePuts(t, theirs, data, s); got != want {
					t.Fatalf("%d bytes: our reference is %s, and Bee's %s", size, got, want)
				}
				wantSameAddresses(t, ours, theirs)
				if !maps.Equal(contents(t, ours), contents(t, theirs)) {
					t.Fatalf("%d bytes: the addresses are Bee's, but the bytes at them are not", size)
				}
			}
		})
	}
}

func TestBeeReadsWhatWeWriteWithAndWithoutLoss(t *testing.T) {
	everyScheme(t, func(t *testing.T, s scheme) {
		random := newRandom(t)
		for _, size := range sizes(random, s) {
			data, st := noise(size), memory.New()
			ref := wePut(t, st, data, s)
			beeReads(t, st, ref, data, beenode.Default)
			st.Delete(losses(t, random, st, ref, s)...)
			beeReads(t, st, ref, data, beenode.Race)
		}
	})
}

func TestWeReadWhatBeeWritesWithAndWithoutLoss(t *testing.T) {
	everyScheme(t, func(t *testing.T, s scheme) {
		random := newRandom(t)
		for _, size := range sizes(random, s) {
			data, st := noise(size), memory.New()
			ref := beePuts(t, st, data, s)
			weRead(t, st, ref, data)
			st.Delete(losses(t, random, st, ref, s)...)
			weRead(t, st, ref, data)
		}
	})
}

// The replicas that guard repeated chunks are an addition that Bee never sees.
func TestRepetitiveFilesKeepBeesReferencesAndBeeReadsThem(t *testing.T) {
	const size = 300*leaf + 17
	for name, data := range map[string][]byte{
		"zeros":       make([]byte, size),
		"one byte":    bytes.Repeat([]byte{0xe5}, size),
		"alternating": bytes.Repeat(noise(2*leaf), size/leaf)[:size],
		"half empty":  slices.Concat(noise(size/2), make([]byte, size/2)),
	} {
		for level := propolis.None; level <= propolis.Paranoid; level++ {
			t.Run(name+","+level.String(), func(t *testing.T) {
				t.Parallel()
				s, ours, theirs := scheme{level: level}, memory.New(), memory.New()
				ref := wePut(t, ours, data, s)
				if want := beePuts(t, theirs, data, s); ref != want {
					t.Fatalf("our reference is %s, and Bee's %s", ref, want)
				}
				beeReads(t, ours, ref, data, beenode.Default)
				weRead(t, theirs, ref, data)
				if guarded := len(ours.Addresses()) > len(theirs.Addresses()); guarded != (level != propolis.None) {
					t.Errorf("we wrote %d chunks, and Bee %d", len(ours.Addresses()), len(theirs.Addresses()))
				}

				// A repair gives Bee's copy the guard, and so exactly our chunks.
				if _, err := propolis.Repair(t.Context(), theirs, ref); err != nil {
					t.Fatal(err)
				}
				wantSameAddresses(t, ours, theirs)
			})
		}
	}
}

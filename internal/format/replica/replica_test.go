package replica

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak/keccaktest"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

func hello(tb testing.TB) chunk.Chunk {
	tb.Helper()
	chunks := []chunk.Chunk{{Data: []byte("\x05\x00\x00\x00\x00\x00\x00\x00hello")}}
	if err := chunk.SumAll(chunks); err != nil {
		tb.Fatal(err)
	}
	return chunks[0]
}

// The expected values are outputs of Bee v2.8.2.
func TestVectors(t *testing.T) {
	c := hello(t)
	var got []string
	for _, site := range Sites(c.Address, 1) {
		r := site.Wrap(c)
		if len(r.Data) != chunk.MaxSingleOwnerSize || !r.Valid() {
			t.Errorf("replica %s of %d bytes is not valid", r.Address, len(r.Data))
		}
		got = append(got, r.Address.String(), hex.EncodeToString(r.Data[chunk.IDSize:][:chunk.SignatureSize]))
	}
	want := []string{
		"801d1f5c9ca9d4d5bc2a4f91cf33c9b0e16816366487645b8623f53507bde821",
		"dbfab4fbd26d0d67231240336c4a91b98a53a6495dbf24fede4912d39a54cc9129dbf349a2334f17d6dbe9c3150fef63a1aee95b0d74c40c042e3cc80b72d81d1b",
		"32d4455f67121af5d2684171243b6e5754f8d6e02a31c42ad6b5402b495d38b1",
		"b740b7e9b7274bf9c765de16c33feb3d5fbaffb7de5808f845995b9ef6ce0106756a8034219e57a1ed87443a1dff7f560cc69f825718f7b7226589f2e6cf1aa11b",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	keccaktest.Report(t)
}

func TestEveryKernel(t *testing.T) { keccaktest.Rerun(t, "TestVectors") }

func TestSitesAreTheFirstCandidatesAndNest(t *testing.T) {
	for seed := range 20 {
		addr := chunk.Address(testgen.Stream(string(rune('a'+seed)), chunk.AddressSize))
		var shallower []Site
		for depth := 1; depth <= MaxDepth; depth++ {
			first := make(map[byte]chunk.Address)
			for nonce := candidates - 1; nonce >= 0; nonce-- {
				a := chunk.ReplicaOwner.Address(identifier(addr, byte(nonce)))
				first[a[0]>>(8-depth)] = a
			}
			sites := Sites(addr, depth)
			if len(sites) != len(first) || !slices.Equal(sites[:len(shallower)], shallower) {
				t.Fatalf("%s at depth %d: %d sites for %d prefixes, or they do not nest", addr, depth, len(sites), len(first))
			}
			for _, s := range sites {
				if first[s.Address[0]>>(8-depth)] != s.Address {
					t.Fatalf("%s at depth %d: %s is not the first of its prefix", addr, depth, s.Address)
				}
			}
			shallower = sites
		}
	}
}

func TestABatchIsWhatTheLibrarySignsAndEachIsJudgedAlone(t *testing.T) {
	c := hello(t)
	sites := Sites(c.Address, 6)
	var copies []Copy
	for _, site := range sites {
		copies = append(copies, Copy{c, site})
	}
	var stored [][]byte
	var want []bool
	for i, r := range new(Wrapper).Append(nil, c, sites) {
		if signed := chunk.Sign(signingKey, copies[i].identifier(), c).Bytes(); !bytes.HasPrefix(r.Data, signed) {
			t.Fatalf("replica %d starts with %x, want %x", i, r.Data[:len(signed)], signed)
		}
		switch i % 4 {
		case 1:
			r.Data[i*headerSize/len(copies)] ^= 1
		case 2:
			r.Data[headerSize-1] += 4 // another spelling of the signature, which Swarm accepts
		}
		stored, want = append(stored, r.Data), append(want, i%4 != 1)
	}
	stored[3], want[3] = stored[0], false // sound, but for another site
	if got := Intact(copies, stored); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAWrapperLeavesNothingOfAnEarlierChunk(t *testing.T) {
	var w Wrapper
	c := hello(t)
	sites := Sites(c.Address, 1)
	w.Append(nil, chunk.Chunk{Data: bytes.Repeat([]byte{0xff}, chunk.MaxSize)}, sites)
	for i, r := range w.Append(nil, c, sites) {
		if !bytes.Equal(r.Data, sites[i].Wrap(c).Data) {
			t.Errorf("replica %d differs from that of a new Wrapper", i)
		}
	}
}

func FuzzIntact(f *testing.F) {
	c := hello(f)
	site := Sites(c.Address, 1)[0]
	whole := site.Wrap(c).Data
	f.Add(whole)
	f.Add(whole[:110])
	f.Add(slices.Concat(whole[:40], []byte{0}, whole[41:110]))
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, data []byte) {
		if addr, err := chunk.Sum(Unwrap(data)); err != nil || addr != c.Address {
			return
		}
		if valid := (chunk.Chunk{Address: site.Address, Data: data}).Valid(); Intact([]Copy{{c, site}}, [][]byte{data})[0] != valid {
			t.Errorf("Intact disagrees with the signature, which says %t", valid)
		}
	})
}

// BenchmarkRoot is the cost of a small file's replicas at the default level.
func BenchmarkRoot(b *testing.B) {
	c := hello(b)
	var w Wrapper
	for b.Loop() {
		// A new address each time, for new nonces.
		c.Address = w.Append(nil, c, Sites(c.Address, 1))[0].Address
	}
}

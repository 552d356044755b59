package crypt

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"testing"

	"golang.org/x/crypto/sha3"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak/keccaktest"
	"github.com/propolis-store/propolis/internal/testkit/testgen"
)

func testKey(seed string) Key { return Key(testgen.Stream(seed, KeySize)) }

// referenceBlock is a block of the keystream, as the format defines it.
func referenceBlock(key Key, i int) []byte {
	block := binary.LittleEndian.AppendUint32(key[:], uint32(i))
	for range 2 {
		h := sha3.NewLegacyKeccak256()
		h.Write(block)
		block = h.Sum(nil)
	}
	return block
}

// The expected values are outputs of Bee v2.8.2.
func TestVectors(t *testing.T) {
	key := testKey("key")
	var mask [1]uint64
	SpanMasks(mask[:], []Key{key})
	payload := testgen.Stream("v", chunk.PayloadSize)
	XORPayload(payload, payload, &key, 0)
	data := append(binary.LittleEndian.AppendUint64(nil, chunk.PayloadSize^mask[0]), payload...)

	if got := hex.EncodeToString(data[:16]); got != "bf3a9ecb87a5eb49"+"82871c1b9d47a993" {
		t.Errorf("the span and the payload start %s", got)
	}
	addr, err := chunk.Sum(data)
	if err != nil || addr.String() != "61d4b08caf93a04b2b88d1a89c5cf79afb2ec53b3877ce6af9982da701a9e048" {
		t.Errorf("the address is %s, %v", addr, err)
	}
	keccaktest.Report(t)
}

func TestEveryKernel(t *testing.T) { keccaktest.Rerun(t, "TestVectors") }

func TestXORPayloadOfAnyPart(t *testing.T) {
	key, plain := testKey("part"), testgen.Stream("plain", chunk.PayloadSize)
	var want []byte
	for i := range spanBlock {
		want = append(want, referenceBlock(key, i)...)
	}
	for i := range want {
		want[i] ^= plain[i]
	}
	edges := []int{0, 1, 31, 32, 33, 255, 256, 257, 1000, 4063, 4064, 4065, 4095, 4096}
	for i, start := range edges {
		for _, end := range edges[i:] {
			got, expected := make([]byte, chunk.PayloadSize), make([]byte, chunk.PayloadSize)
			copy(expected, want[start:end])
			XORPayload(got, plain[start:end], &key, start)
			if !bytes.Equal(got, expected) {
				t.Errorf("wrong from %d to %d", start, end)
			}
		}
	}
}

func TestSpanMasksOfAnyCount(t *testing.T) {
	var keys []Key
	for i := range 128 {
		keys = append(keys, testKey(fmt.Sprint(i)))
	}
	for _, count := range []int{0, 1, 7, 8, 9, 59, 128} {
		masks := make([]uint64, count)
		SpanMasks(masks, keys[:count])
		for i, mask := range masks {
			if want := binary.LittleEndian.Uint64(referenceBlock(keys[i], 128)); mask != want {
				t.Errorf("mask %d of %d is %#x, want %#x", i, count, mask, want)
			}
		}
	}
}

// BenchmarkXORPayload takes 256 permutations a chunk, so its limit is half the
// rate of BenchmarkPermutation in package keccak.
func BenchmarkXORPayload(b *testing.B) {
	key, payload := testKey("bench"), make([]byte, chunk.PayloadSize)
	b.SetBytes(chunk.PayloadSize)
	b.ReportAllocs()
	for b.Loop() {
		XORPayload(payload, payload, &key, 0)
	}
}

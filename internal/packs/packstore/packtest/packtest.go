// Package packtest has what the tests of the stores pack and s3 share.
package packtest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// Content returns size bytes that depend on the seed alone.
func Content(seed string, size int64) io.Reader {
	return io.LimitReader(rand.NewChaCha8(sha256.Sum256([]byte(seed))), size)
}

// Chunks returns n chunks of the given size. Their addresses are random, which
// a pack store does not mind, and saves hashing them.
func Chunks(seed string, n, size int) []chunk.Chunk {
	random := rand.NewChaCha8(sha256.Sum256([]byte(seed)))
	chunks := make([]chunk.Chunk, n)
	for i := range chunks {
		chunks[i].Data = make([]byte, size)
		_, _ = random.Read(chunks[i].Address[:]) // never fails
		_, _ = random.Read(chunks[i].Data)
	}
	return chunks
}

// Addresses returns the addresses of chunks.
func Addresses(chunks []chunk.Chunk) []chunk.Address {
	addrs := make([]chunk.Address, len(chunks))
	for i, c := range chunks {
		addrs[i] = c.Address
	}
	return addrs
}

// Save puts chunks, all in one lane, and flushes.
func Save(t testing.TB, st store.Store, chunks []chunk.Chunk) {
	t.Helper()
	if err := errors.Join(store.PutGroup(t.Context(), st, store.Group{Chunks: chunks}), st.Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
}

// Read gets chunks, rejecting copies that differ, and returns each one's error.
func Read(ctx context.Context, st store.Getter, chunks []chunk.Chunk) []error {
	errs, answered := make([]error, len(chunks)), make([]bool, len(chunks))
	err := st.Get(ctx, Addresses(chunks), func(answers []store.Answer) {
		for i, a := range answers {
			if a.Err == nil && !bytes.Equal(a.Data, chunks[a.Index].Data) {
				answers[i].Err = fmt.Errorf("wrong bytes: %w", store.ErrCorrupt)
			}
			errs[a.Index], answered[a.Index] = answers[i].Err, true
		}
	})
	for i := range errs {
		if !answered[i] {
			errs[i] = errors.Join(errors.New("no answer"), err)
		}
	}
	return errs
}

// Expect fails the test unless st gives back exactly the chunks.
func Expect(t testing.TB, st store.Getter, chunks []chunk.Chunk) {
	t.Helper()
	for i, err := range Read(t.Context(), st, chunks) {
		if err != nil {
			t.Fatalf("chunk %d of %d: %v", i, len(chunks), err)
		}
	}
}

// Faults returns what CheckIndex finds.
func Faults(t testing.TB, st store.Indexer) []string {
	t.Helper()
	faults, err := st.CheckIndex(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return faults
}

// Mend repairs the index, and fails the test if any fault is left.
func Mend(t testing.TB, st store.Indexer) {
	t.Helper()
	if err := st.RepairIndex(t.Context()); err != nil {
		t.Fatal(err)
	}
	if faults := Faults(t, st); len(faults) > 0 {
		t.Fatalf("faults after a repair: %q", faults)
	}
}

// ReadBack returns nil if the file at ref is the [Content] of a seed and size.
func ReadBack(ctx context.Context, st store.Getter, ref propolis.Reference, seed string, size int64) error {
	r, err := propolis.Open(ctx, st, ref)
	if err != nil {
		return err
	}
	defer r.Close()
	n, err := io.Copy(&comparer{want: Content(seed, size)}, r)
	if err == nil && n != size {
		err = fmt.Errorf("%d bytes of %d", n, size)
	}
	return err
}

type comparer struct {
	want io.Reader
	buf  bytes.Buffer
}

func (c *comparer) Write(p []byte) (int, error) {
	c.buf.Reset()
	if _, err := io.CopyN(&c.buf, c.want, int64(len(p))); err != nil || !bytes.Equal(p, c.buf.Bytes()) {
		return 0, errors.New("wrong bytes")
	}
	return len(p), nil
}

package main

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store/memory"
)

// noise returns the same endless random bytes in every process.
func noise() io.Reader { return rand.NewChaCha8([32]byte{}) }

// content returns the first size bytes of noise.
func content(size int64) []byte {
	data := make([]byte, size)
	_, _ = noise().Read(data) // never fails or falls short
	return data
}

// lose deletes a share of the chunks in st, the same ones in every process. It
// spares the root: Bee waits 300 ms between tries for its replicas.
func lose(st *memory.Store, ref propolis.Reference, share float64) {
	random := rand.New(rand.NewPCG(1, 1))
	st.Delete(slices.DeleteFunc(st.Addresses(), func(addr chunk.Address) bool {
		return random.Float64() >= share || addr == ref.Address()
	})...)
}

var errWrongBytes = errors.New("the bytes read are not those stored")

// verify fails unless read writes exactly the bytes of want.
func verify(want io.Reader, read func(io.Writer) error) error {
	m := &matcher{want: want}
	if err := read(m); err != nil {
		return err
	}
	if n, _ := want.Read(make([]byte, 1)); n > 0 {
		return errWrongBytes
	}
	return nil
}

// A matcher is a writer that takes only the bytes that come next in want.
type matcher struct {
	want io.Reader
	next []byte
}

func (m *matcher) Write(p []byte) (int, error) {
	m.next = slices.Grow(m.next[:0], len(p))[:len(p)]
	if _, err := io.ReadFull(m.want, m.next); err != nil || !bytes.Equal(p, m.next) {
		return 0, errWrongBytes
	}
	return len(p), nil
}

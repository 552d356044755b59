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

// verify fails unless read writes exactly want.
func verify(want []byte, read func(io.Writer) error) error {
	rest := remainder(want)
	if err := read(&rest); err != nil {
		return err
	}
	if len(rest) > 0 {
		return errWrongBytes
	}
	return nil
}

// A remainder is a writer that takes only the bytes that it has left.
type remainder []byte

func (r *remainder) Write(p []byte) (int, error) {
	rest, ok := bytes.CutPrefix(*r, p)
	if !ok {
		return 0, errWrongBytes
	}
	*r = rest
	return len(p), nil
}

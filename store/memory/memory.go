// Package memory is a store that lives as long as its process.
package memory

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// A Store keeps chunks in memory. The zero value is an empty store.
type Store struct {
	mu     sync.RWMutex
	chunks map[chunk.Address][]byte // values are replaced, never changed
	label  []byte
	notes  map[string]note
}

// New returns an empty store.
func New() *Store { return new(Store) }

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var fresh []chunk.Chunk
	var parts [][]byte
	s.mu.RLock()
	for _, c := range chunks {
		if len(c.Data) < chunk.SpanSize || len(c.Data) > chunk.MaxSingleOwnerSize {
			s.mu.RUnlock()
			return fmt.Errorf("put %s: %w: %d bytes", c.Address, chunk.ErrInvalid, len(c.Data))
		}
		if !bytes.Equal(s.chunks[c.Address], c.Data) {
			fresh, parts = append(fresh, c), append(parts, c.Data)
		}
	}
	s.mu.RUnlock()

	// One allocation for the batch, which Join does not clear before it copies.
	slab := bytes.Join(parts, nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.chunks == nil {
		s.chunks = make(map[chunk.Address][]byte)
	}
	for _, c := range fresh {
		n := len(c.Data)
		s.chunks[c.Address], slab = slab[:n:n], slab[n:]
	}
	return nil
}

// Get implements [store.Getter].
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	answers := make([]store.Answer, len(addrs))
	s.mu.RLock()
	for i, addr := range addrs {
		answers[i] = store.Answer{Index: i, Data: s.chunks[addr]}
		if answers[i].Data == nil {
			answers[i].Err = store.ErrNotFound
		}
	}
	s.mu.RUnlock()
	receive(answers)
	return nil
}

// Flush implements [store.Store]. There is nothing to make durable.
func (s *Store) Flush(context.Context) error { return nil }

// Has implements [store.Prober].
func (s *Store) Has(_ context.Context, addrs []chunk.Address) ([]bool, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	held := make([]bool, len(addrs))
	for i, addr := range addrs {
		_, held[i] = s.chunks[addr]
	}
	return held, nil
}

// Label implements [store.Labeler].
func (s *Store) Label(context.Context) ([]byte, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return bytes.Clone(s.label), nil
}

// SetLabel implements [store.Labeler].
func (s *Store) SetLabel(_ context.Context, label []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.label = bytes.Clone(label)
	return nil
}

// Addresses returns the addresses held, in ascending order.
func (s *Store) Addresses() []chunk.Address {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.SortedFunc(maps.Keys(s.chunks), func(a, b chunk.Address) int {
		return bytes.Compare(a[:], b[:])
	})
}

// Delete drops the chunks at addrs.
func (s *Store) Delete(addrs ...chunk.Address) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, addr := range addrs {
		delete(s.chunks, addr)
	}
}

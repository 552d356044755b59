// Package teststore is a memory store for tests, which can be made slow or
// faulty and which remembers what it was asked.
package teststore

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/memory"
)

// A Fate is how the store answers one request: after Delay, and with Err if it
// is set.
type Fate struct {
	Delay time.Duration
	Err   error
}

// A Store is a memory store under a test's control.
type Store struct {
	*memory.Store

	mu       sync.Mutex
	fate     func(chunk.Address) Fate
	putErr   error
	requests []chunk.Address
	puts     []chunk.Address
	waiting  int
	peak     int
}

// New returns an empty store that answers at once.
func New() *Store { return &Store{Store: memory.New()} }

// SetFate has fate decide each answer from now on. Its calls do not overlap.
func (s *Store) SetFate(fate func(chunk.Address) Fate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fate = fate
}

// FailPuts has every Put return err from now on, or work again if it is nil.
func (s *Store) FailPuts(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.putErr = err
}

// Requests returns the addresses that Get was asked for since the last call.
func (s *Store) Requests() []chunk.Address { return s.take(&s.requests) }

// Puts returns the addresses that Put took since the last call.
func (s *Store) Puts() []chunk.Address { return s.take(&s.puts) }

func (s *Store) take(log *[]chunk.Address) (addrs []chunk.Address) {
	s.mu.Lock()
	defer s.mu.Unlock()
	addrs, *log = *log, nil
	return addrs
}

// Peak returns the most requests that have awaited their fate at one time.
func (s *Store) Peak() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peak
}

// Put implements [store.Store].
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.putErr != nil {
		return s.putErr
	}
	for _, c := range chunks {
		s.puts = append(s.puts, c.Address)
	}
	return s.Store.Put(ctx, chunks)
}

// Get implements [store.Getter].
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	s.mu.Lock()
	s.requests = append(s.requests, addrs...)
	prompt := s.fate == nil
	s.mu.Unlock()
	if prompt {
		return s.Store.Get(ctx, addrs, receive)
	}
	return store.GetFunc(s.await).Get(ctx, addrs, receive)
}

func (s *Store) await(ctx context.Context, addr chunk.Address) ([]byte, error) {
	var fate Fate
	s.mu.Lock()
	if s.fate != nil {
		fate = s.fate(addr)
	}
	s.waiting++
	s.peak = max(s.peak, s.waiting)
	s.mu.Unlock()

	select {
	case <-time.After(fate.Delay):
	case <-ctx.Done():
		fate.Err = ctx.Err()
	}
	s.mu.Lock()
	s.waiting--
	s.mu.Unlock()

	if fate.Err != nil {
		return nil, fate.Err
	}
	if data := s.Raw(addr); data != nil {
		return data, nil
	}
	return nil, store.ErrNotFound
}

// Raw returns a copy of the bytes at addr, or nil.
func (s *Store) Raw(addr chunk.Address) (data []byte) {
	// With this context, a memory store cannot fail.
	_ = s.Store.Get(context.Background(), []chunk.Address{addr}, func(answers []store.Answer) {
		data = bytes.Clone(answers[0].Data)
	})
	return data
}

// Set stores any bytes at addr, unlogged.
func (s *Store) Set(tb testing.TB, addr chunk.Address, data []byte) {
	tb.Helper()
	if err := s.Store.Put(context.Background(), []chunk.Chunk{{Address: addr, Data: data}}); err != nil {
		tb.Fatal(err)
	}
}

// Corrupt flips one bit of each chunk at addrs.
func (s *Store) Corrupt(tb testing.TB, addrs ...chunk.Address) {
	tb.Helper()
	for i, addr := range addrs {
		if !slices.Contains(addrs[:i], addr) {
			data := s.Raw(addr)
			data[len(data)/2] ^= 4
			s.Set(tb, addr, data)
		}
	}
}

// Contents returns every chunk held.
func (s *Store) Contents() map[chunk.Address]string {
	contents := make(map[chunk.Address]string)
	for _, addr := range s.Addresses() {
		contents[addr] = string(s.Raw(addr))
	}
	return contents
}

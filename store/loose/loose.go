// Package loose is a store with one file for each chunk, in one directory,
// named by its address in lower-case hexadecimal. That is the layout which
// "bee split chunks" writes, and any such folder opens as it is.
//
// It is easy to look into and slow to write. For keeping files, use store/pack.
package loose

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/notedir"
	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/internal/packs/vfs"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// The names in a store that are not those of chunks.
const (
	labelName = ".label" // only a member of a set has one
	noteDir   = ".notes"
)

// A Store is a directory of chunks. Several processes may share it. It
// implements [store.Store], [store.Prober], [store.Labeler], [store.Notebook]
// and [store.Scanner].
type Store struct {
	*notebook
	leaseHandle
	sweepHandle
	gate    *lease.Gate
	dir     string
	home    *home
	written atomic.Bool
}

type (
	notebook    = notedir.Dir
	leaseHandle = lease.Handle
	sweepHandle = sweep.Handle
)

var _ interface {
	store.Store
	store.Prober
	store.Labeler
	store.Notebook
	store.Scanner
} = (*Store)(nil)

// Open returns the store in dir. If there is no such directory, the store is
// empty and the first write creates it.
func Open(dir string) (*Store, error) {
	dir, err := ospath.Abs(cmp.Or(dir, "."))
	if err != nil {
		return nil, err
	}
	switch info, err := os.Stat(dir); {
	case err == nil && !info.IsDir():
		return nil, fmt.Errorf("%s is not a directory", dir)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	h := &home{dir: dir}
	if err := h.Confirm(); err != nil {
		return nil, err
	}
	s := &Store{notebook: notedir.New(vfs.OS, filepath.Join(dir, noteDir), h), dir: dir, home: h}
	place := notedir.Place(s.notebook)
	place.Fence = s.fence
	s.gate = lease.NewGate(place)
	s.leaseHandle, s.sweepHandle = s.gate.Handle(), sweep.NewHandle(sweeper{s})
	return s, nil
}

func (s *Store) path(addr chunk.Address) string { return filepath.Join(s.dir, addr.String()) }

// Get implements [store.Getter].
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	const batch, room = 16, chunk.MaxSingleOwnerSize + 1
	buffer := make([]byte, min(batch, len(addrs))*room)
	answers := make([]store.Answer, 0, batch)
	for i, addr := range addrs {
		if err := ctx.Err(); err != nil {
			return err
		}
		data, err := s.readChunk(addr, buffer[len(answers)*room:][:room])
		if answers = append(answers, store.Answer{Index: i, Data: data, Err: err}); len(answers) == batch || i == len(addrs)-1 {
			if slices.ContainsFunc(answers, func(a store.Answer) bool { return a.Err != nil }) {
				if err := s.home.Confirm(); err != nil {
					return err
				}
			}
			receive(answers)
			answers = answers[:0]
		}
	}
	return ctx.Err()
}

// readChunk reads into a buffer that is longer than any chunk.
func (s *Store) readChunk(addr chunk.Address, buffer []byte) ([]byte, error) {
	data, err := readFile(s.path(addr), buffer)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, store.ErrNotFound
	case errors.Is(err, syscall.EIO):
		return nil, fmt.Errorf("%w: %w", store.ErrCorrupt, err)
	case err != nil:
		return nil, err
	case len(data) < chunk.SpanSize || len(data) > chunk.MaxSingleOwnerSize:
		return nil, store.ErrCorrupt
	}
	return data, nil
}

// readFile returns as much of a file as buffer holds.
func readFile(path string, buffer []byte) ([]byte, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe must not hang the open
	if err != nil {
		return nil, err
	}
	defer f.Close()
	n, err := io.ReadFull(f, buffer)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return buffer[:n], err
}

// Has implements [store.Prober].
func (s *Store) Has(ctx context.Context, addrs []chunk.Address) ([]bool, error) {
	held := make([]bool, len(addrs))
	for i, addr := range addrs {
		_, err := os.Stat(s.path(addr))
		if held[i] = err == nil; err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	if err := s.home.Confirm(); err != nil {
		return nil, err
	}
	return held, ctx.Err()
}

// Put implements [store.Store]. A chunk's bytes are on the disk before its name
// is, so whoever finds the name can rely on them.
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	for _, c := range chunks {
		if len(c.Data) < chunk.SpanSize || len(c.Data) > chunk.MaxSingleOwnerSize {
			return fmt.Errorf("put %s: %w: %d bytes", c.Address, chunk.ErrInvalid, len(c.Data))
		}
	}
	if err := ctx.Err(); err != nil || len(chunks) == 0 {
		return err
	}
	return s.gate.Put(ctx, chunks, func() error { return s.put(ctx, chunks) })
}

func (s *Store) put(ctx context.Context, chunks []chunk.Chunk) error {
	if err := s.home.Make(); err != nil {
		return err
	}
	s.written.Store(true)

	writers, running := errgroup.WithContext(ctx)
	writers.SetLimit(16) // file systems commit concurrent syncs together
	for _, c := range chunks {
		writers.Go(func() error {
			if err := running.Err(); err != nil {
				return err
			}
			held, err := s.readChunk(c.Address, make([]byte, chunk.MaxSingleOwnerSize+1))
			if err == nil && sameChunk(held, c) {
				return nil
			}
			return atomicfile.Write(s.path(c.Address), c.Data, 0o644)
		})
	}
	if err := writers.Wait(); err != nil {
		return err
	}
	return s.home.Confirm()
}

// sameChunk reports whether held is c, but perhaps for its padding.
func sameChunk(held []byte, c chunk.Chunk) bool {
	if bytes.Equal(held, c.Data) {
		return true
	}
	return bytes.Equal(bytes.TrimRight(held, "\x00"), bytes.TrimRight(c.Data, "\x00")) &&
		chunk.Chunk{Address: c.Address, Data: held}.Valid()
}

// Flush implements [store.Store].
func (s *Store) Flush(ctx context.Context) error {
	return s.gate.Flush(ctx, func() error {
		if !s.written.Load() {
			return nil
		}
		return s.home.Sync()
	})
}

package loose

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/atomicfile"
)

// A home is a store's directory. It tells the store from the bare mount point
// that an unmounted disk leaves behind, by a file that the store was seen to hold.
type home struct {
	dir string

	mu      sync.Mutex
	witness string      // the name of that file, or "" until the store holds one
	seen    fs.FileInfo // the directory that held it
}

// Confirm returns an error if the store was there and has gone.
func (h *home) Confirm() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.witness != "" {
		if _, err := os.Stat(filepath.Join(h.dir, h.witness)); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	info, err := os.Stat(h.dir)
	witness := ""
	if err == nil {
		witness, err = findWitness(h.dir)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// A chunk may have been deleted from a store that is still there. But chunks in
	// another directory may be those that were on their way when the disk went.
	if h.witness != "" && witness != noteDir && (witness == "" || !os.SameFile(info, h.seen)) {
		return fmt.Errorf("the store at %s has gone: check that its disk is mounted", h.dir)
	}
	h.witness, h.seen = witness, info
	return nil
}

// findWitness returns the name of a file of the store in dir, or "" if it has none.
func findWitness(dir string) (string, error) {
	for _, name := range []string{noteDir, labelName} {
		if _, err := os.Stat(filepath.Join(dir, name)); !errors.Is(err, fs.ErrNotExist) {
			return name, err
		}
	}
	for name, err := range names(dir) {
		if _, ok := addressOf(name); ok || err != nil {
			return name, err
		}
	}
	return "", nil
}

// Make creates the directory of a store that has never been there.
func (h *home) Make() error {
	if err := h.Confirm(); err != nil {
		return err
	}
	return atomicfile.MkdirAll(h.dir, 0o700)
}

// Sync makes the names in the directory durable.
func (h *home) Sync() error {
	err := atomicfile.SyncDir(h.dir)
	if gone := h.Confirm(); gone != nil {
		return gone
	}
	return err
}

// names yields the names in a directory, without holding them all.
func names(dir string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		f, err := os.Open(dir)
		if err != nil {
			yield("", err)
			return
		}
		defer f.Close()
		for err == nil {
			var batch []string
			batch, err = f.Readdirnames(1024)
			for _, name := range batch {
				if !yield(name, nil) {
					return
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			yield("", err)
		}
	}
}

// addressOf returns the address of the chunk that a file of this name holds.
func addressOf(name string) (chunk.Address, bool) {
	addr, err := chunk.ParseAddress(name)
	return addr, err == nil && addr.String() == name
}

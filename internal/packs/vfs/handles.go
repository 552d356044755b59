package vfs

import "sync"

// maxHandles is more than the tables of a store in good order, and leaves room
// for the other members of a set under the usual limit on open files.
const maxHandles = 48

// Handles keeps files open between reads. The zero value is ready, and it is
// safe for concurrent use.
type Handles struct {
	mu    sync.RWMutex
	files map[string]File
}

// ReadAt reads from the file known as name, calling open if it is not open.
func (h *Handles) ReadAt(name string, p []byte, offset int64, open func() (File, error)) (int, error) {
	h.mu.RLock()
	if f := h.files[name]; f != nil {
		defer h.mu.RUnlock()
		return f.ReadAt(p, offset)
	}
	h.mu.RUnlock()

	f, err := open()
	if err != nil {
		return 0, err
	}
	defer h.keep(name, f)
	return f.ReadAt(p, offset)
}

func (h *Handles) keep(name string, f File) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.files == nil {
		h.files = make(map[string]File)
	}
	h.drop(name)
	for other := range h.files {
		if len(h.files) < maxHandles {
			break
		}
		h.drop(other)
	}
	h.files[name] = f
}

func (h *Handles) drop(name string) {
	if f := h.files[name]; f != nil {
		f.Close()
		delete(h.files, name)
	}
}

// Clear closes every file.
func (h *Handles) Clear() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for name := range h.files {
		h.drop(name)
	}
}

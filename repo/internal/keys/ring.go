package keys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/propolis-store/propolis/internal/atomicfile"
)

const extension = ".key"

// ErrDamaged is matched by the error for a key's file that can be read, and is no key.
var ErrDamaged = errors.New("is damaged")

// syncDir is a variable so that tests can see what is made durable.
var syncDir = atomicfile.SyncDir

// A Ring is the keys of one user. The first that it was given is the current
// one, under which new entries are encrypted. It is safe for concurrent use,
// by several processes too.
//
// On disk it is a private directory with a file for each key, named by its
// position and its ID. Two keys never share a name, so no write can replace one.
type Ring struct {
	dir string

	mu       sync.Mutex
	inMemory []Key // all keys if there is no dir, and otherwise the borrowed ones
}

// OpenRing returns the ring in the directory dir, which need not exist, and
// does no I/O. If dir is empty, the ring lives in memory.
func OpenRing(dir string) *Ring { return &Ring{dir: dir} }

// Dir returns the ring's directory, or "" if it lives in memory.
func (r *Ring) Dir() string { return r.dir }

// Keys returns the keys, the current one first. If some files cannot be read,
// it returns the keys of the others together with the error.
func (r *Ring) Keys() ([]Key, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	files, err := r.read()
	var keys []Key
	for _, f := range files {
		err = errors.Join(err, f.err)
		for _, k := range f.keys {
			if !slices.Contains(keys, k) {
				keys = append(keys, k)
			}
		}
	}
	return keys, err
}

// Current returns the current key. If the ring is empty it makes one, durably,
// and reports that. It never makes a key in place of one that cannot be read.
func (r *Ring) Current() (k Key, made bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	files, err := r.read()
	if err == nil && len(files) == 0 {
		k = New()
		if err := r.start(k); err != nil {
			return Key{}, false, fmt.Errorf("cannot save a new key: %w", err)
		}
		files, err = r.read()
	}
	switch {
	case err != nil:
		return Key{}, false, err
	case len(files) == 0:
		return Key{}, false, fmt.Errorf("the new key has vanished from %s", r.dir)
	case files[0].err != nil:
		return Key{}, false, files[0].err
	}
	// Whoever wrote the key may not have made it durable yet.
	if err := r.sync(); err != nil && files[0].name != "" {
		return Key{}, false, err
	}
	return files[0].keys[0], files[0].keys[0] == k, nil
}

// Add saves a key durably, and reports whether the ring lacked it. A key whose
// file is damaged gets that file back, and so keeps its position.
func (r *Ring) Add(k Key) (added bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	files, err := r.read()
	if err != nil {
		return false, err
	}
	held := slices.ContainsFunc(files, func(f file) bool { return slices.Contains(f.keys, k) && (f.name != "" || r.dir == "") })
	name := fileName(nextPosition(files), k)
	if i := slices.IndexFunc(files, func(f file) bool { return f.err != nil && strings.HasSuffix(f.name, k.String()+extension) }); i >= 0 {
		name = files[i].name
	} else if held {
		return false, r.sync()
	}
	if r.dir == "" {
		r.inMemory = append(r.inMemory, k)
		return true, nil
	}
	if err := writeKey(r.dir, name, k); err != nil {
		return false, err
	}
	return !held, r.sync()
}

// Borrow adds a key that is kept elsewhere, for as long as the Ring lasts.
func (r *Ring) Borrow(k Key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.inMemory = append(r.inMemory, k)
}

// A file has at least one key, or an error.
type file struct {
	name string // empty for the keys in memory
	keys []Key
	err  error
}

func fileName(position int, k Key) string { return fmt.Sprintf("%04d-%v%s", position, k, extension) }

func nextPosition(files []file) int {
	last := 0
	for _, f := range files {
		var position int
		if _, err := fmt.Sscanf(f.name, "%4d-", &position); err == nil {
			last = max(last, position)
		}
	}
	return last + 1
}

// read returns the ring's files in order, and then the keys in memory.
func (r *Ring) read() ([]file, error) {
	files, err := r.readDir()
	if len(r.inMemory) > 0 {
		files = append(files, file{keys: r.inMemory})
	}
	return files, err
}

func (r *Ring) readDir() ([]file, error) {
	if r.dir == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(r.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
		return nil, fmt.Errorf("cannot read your keys: %w", err)
	}
	var files []file
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), extension) && !strings.HasPrefix(e.Name(), ".") {
			keys, err := readKeys(filepath.Join(r.dir, e.Name()))
			files = append(files, file{e.Name(), keys, err})
		}
	}
	return files, nil
}

func readKeys(path string) ([]Key, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read a key: %w", err)
	}
	defer f.Close()
	data, err := ReadAll(f)
	if err != nil {
		return nil, fmt.Errorf("cannot read the key in %s: %w", path, err)
	}
	keys, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf(`%s %w: %w; "propolis key import" restores the file from a copy of the key, and if there is none, move the file out of its folder`, path, ErrDamaged, err)
	}
	return keys, nil
}

// start gives an empty ring its first key. When several processes try at once,
// only one can rename its directory into place, and all then use that one's key.
func (r *Ring) start(k Key) error {
	if r.dir == "" {
		r.inMemory = []Key{k}
		return nil
	}
	draft := atomicfile.TempName(filepath.Dir(r.dir))
	defer os.RemoveAll(draft)
	if writeKey(draft, fileName(1, k), k) == nil && syncDir(draft) == nil && os.Rename(draft, r.dir) == nil {
		return nil
	}
	if files, err := r.read(); err != nil || len(files) > 0 {
		return err
	}
	return writeKey(r.dir, fileName(1, k), k) // the directory was there, and empty
}

func writeKey(dir, name string, k Key) error {
	if err := atomicfile.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, name), Export(k), 0o600)
}

// sync makes the names of the ring and of its files durable.
func (r *Ring) sync() error {
	if r.dir == "" {
		return nil
	}
	return errors.Join(syncDir(r.dir), syncDir(filepath.Dir(r.dir)))
}

// Package results remembers the last result of each check in a small file. Nothing
// depends on the file: if it is deleted or damaged, everything counts as unchecked.
package results

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/atomicfile"
)

const (
	version = 1
	// maxResults bounds the file. The oldest results make room for new ones.
	maxResults  = 100_000
	maxFileSize = 256 * maxResults
)

// A Key names what was checked, and in which stores. It reveals neither.
type Key string

// NewKey returns the key of a subject in the stores, whose order does not matter.
func NewKey(stores []string, subject []byte) Key {
	sum := sha256.Sum256(fmt.Appendf(nil, "%x\x00%s", subject, strings.Join(slices.Sorted(slices.Values(stores)), "\x00")))
	return Key(hex.EncodeToString(sum[:16]))
}

// A Result is what one check found.
type Result struct {
	Time   time.Time       `json:"time"`
	Status propolis.Status `json:"status"`
	// Partial says that the check did not read everything, so it may have missed damage.
	Partial bool `json:"partial,omitempty"`
}

// UnmarshalJSON keeps a result that has lost its status from passing for a healthy one.
func (r *Result) UnmarshalJSON(data []byte) error {
	type plain Result
	*r = Result{Status: propolis.Unknown}
	return json.Unmarshal(data, (*plain)(r))
}

// replaces reports whether r says more about the present than an earlier result.
// Only a whole check can show that something has become better.
func (r Result) replaces(old Result) bool { return !r.Partial || r.Status >= old.Status }

type document struct {
	Version int            `json:"version"`
	Results map[Key]Result `json:"results"`
}

// A File is the results at one path. It is safe for concurrent use, also by several
// processes.
type File struct {
	path string

	mu     sync.Mutex
	memory map[Key]Result // stands in for the file if there is no path
}

// Open returns the results at path, which need not exist. If path is empty, they are
// kept in memory.
func Open(path string) *File { return &File{path: path, memory: make(map[Key]Result)} }

// Read returns all results, in a new map. After an error the map is empty.
func (f *File) Read() (map[Key]Result, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.path == "" {
		return maps.Clone(f.memory), nil
	}
	return read(f.path)
}

// Add saves new results.
func (f *File) Add(found map[Key]Result) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.path == "" {
		merge(f.memory, found)
		return nil
	}
	if err := atomicfile.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	// On a file system without locks, one of two writers at once may lose its results.
	if unlock, err := lockedfile.MutexAt(f.path + ".lock").Lock(); err == nil {
		defer unlock()
	}
	all, err := read(f.path)
	if err != nil {
		return err
	}
	merge(all, found)
	data, err := json.Marshal(document{version, all})
	if err != nil {
		return err
	}
	return atomicfile.Write(f.path, append(data, '\n'), 0o600)
}

func merge(all, found map[Key]Result) {
	for key, r := range found {
		if r.replaces(all[key]) {
			all[key] = r
		}
	}
	if excess := len(all) - maxResults; excess > 0 {
		oldestFirst := slices.SortedFunc(maps.Keys(all), func(a, b Key) int { return all[a].Time.Compare(all[b].Time) })
		for _, key := range oldestFirst[:excess] {
			delete(all, key)
		}
	}
}

func read(path string) (map[Key]Result, error) {
	none := make(map[Key]Result)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return none, nil
	} else if err != nil {
		return none, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize))
	if err != nil {
		return none, err
	}
	var d document
	switch damage := json.Unmarshal(data, &d); {
	case d.Version > version:
		return none, fmt.Errorf("a newer Propolis wrote %s; it is safe to delete", path)
	case damage != nil || d.Version != version || d.Results == nil:
		return none, nil
	}
	maps.DeleteFunc(d.Results, func(_ Key, r Result) bool { return r.Time.IsZero() })
	return d.Results, nil
}

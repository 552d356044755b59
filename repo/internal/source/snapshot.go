package source

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/ospath"
)

// A snapshot is one file of a [Cache]. On the disk it is:
//
//	snapshotMagic
//	the number of files in the stock, in 4 bytes, little-endian
//	for each of those, the digests of its name and of its state
//	for each reference, its digest, its length in 1 byte, and its bytes
//	the SHA-256 of all that
type snapshot struct {
	stock      map[digest]digest
	references map[digest]propolis.Reference
}

const (
	snapshotMagic  = "propolis unchanged files 1\n"
	snapshotSuffix = ".unchanged"
)

// snapshotLife is how long the snapshot of a source that is not put again is kept.
const snapshotLife = 400 * 24 * time.Hour

func (s snapshot) encode() []byte {
	data := binary.LittleEndian.AppendUint32([]byte(snapshotMagic), uint32(len(s.stock)))
	for name, state := range s.stock {
		data = append(append(data, name[:]...), state[:]...)
	}
	for key, ref := range s.references {
		b := ref.Bytes()
		data = append(append(append(data, key[:]...), byte(len(b))), b...)
	}
	sum := sha256.Sum256(data)
	return append(data, sum[:]...)
}

// parseSnapshot returns the empty snapshot for data that is damaged, or of another version.
func parseSnapshot(data []byte) snapshot {
	const size = sha256.Size
	end := len(data) - size
	if end < 0 || sha256.Sum256(data[:end]) != digest(data[end:]) {
		return snapshot{}
	}
	data, ok := bytes.CutPrefix(data[:end], []byte(snapshotMagic))
	if !ok || len(data) < 4 {
		return snapshot{}
	}
	stocked, data := binary.LittleEndian.Uint32(data), data[4:]
	if uint64(stocked)*2*size > uint64(len(data)) {
		return snapshot{}
	}
	s := snapshot{make(map[digest]digest, stocked), make(map[digest]propolis.Reference, len(data)/(3*size))}
	for range stocked {
		s.stock[digest(data)], data = digest(data[size:]), data[2*size:]
	}
	for len(data) > 0 {
		if len(data) <= size || len(data) <= size+int(data[size]) {
			return snapshot{}
		}
		next := size + 1 + int(data[size])
		ref, err := propolis.NewReference(data[size+1 : next])
		if err != nil {
			return snapshot{}
		}
		s.references[digest(data)], data = ref, data[next:]
	}
	return s
}

// loadSnapshot returns the empty snapshot if there is none to be read.
func loadSnapshot(path string) snapshot {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return snapshot{}
	}
	data, _ := os.ReadFile(path) // a part of it fails the checksum
	return parseSnapshot(data)
}

// saveSnapshot does not sync, since a snapshot that is torn or lost costs only time.
// It removes the snapshots beside it that have outlived their use.
func saveSnapshot(path string, s snapshot) error {
	dir := ospath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	_ = removeSnapshots(dir, func(info fs.FileInfo) bool { return time.Since(info.ModTime()) > snapshotLife }) // they only take space
	temp := atomicfile.TempName(dir) + snapshotSuffix
	defer os.Remove(temp)
	if err := os.WriteFile(temp, s.encode(), 0o600); err != nil {
		return err
	}
	return os.Rename(temp, path)
}

// ClearCache makes the cache in dir forget everything.
func ClearCache(dir string) error {
	return removeSnapshots(dir, func(fs.FileInfo) bool { return true })
}

func removeSnapshots(dir string, chosen func(fs.FileInfo) bool) (failure error) {
	entries, _ := os.ReadDir(dir) // a cache that cannot be listed is, as a rule, not there
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), snapshotSuffix) && chosen(info) {
			if err := os.Remove(ospath.Join(dir, entry.Name())); err != nil && !errors.Is(err, fs.ErrNotExist) {
				failure = err
			}
		}
	}
	return failure
}

package catalogue

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/rogpeppe/go-internal/lockedfile"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/ospath"
)

const (
	firstVersion = 1
	version      = 2
	maxLineSize  = 64 << 10
)

// A line of version 1 adds an entry, and one of version 2 replaces one.
type line struct {
	Version int `json:"version"`
	Entry
	// NameBytes is set if the name is not UTF-8, which JSON cannot hold.
	NameBytes []byte `json:"name_bytes,omitempty"`
	// Record is the fingerprint of an entry that is recorded. A line that someone has
	// since copied or renamed does not match it, and so claims no record.
	Record string `json:"record,omitempty"`
	// ForgetsCheck guards the count of forgets. That count reaches the stores, where a
	// wrong one would let a prune delete the entry.
	ForgetsCheck string `json:"forgets_check,omitempty"`
	// Replaces has the stores of the entry that is replaced.
	Replaces []string `json:"replaces,omitempty"`
	// StoresBytes and ReplacesBytes are to those lists what NameBytes is to the name.
	StoresBytes   [][]byte `json:"stores_bytes,omitempty"`
	ReplacesBytes [][]byte `json:"replaces_bytes,omitempty"`
	// The first release wrote these, for the entries that have the line's reference
	// and share a store with it.
	Removed bool `json:"removed,omitempty"`
	Amended bool `json:"amended,omitempty"`
}

// bytesOf returns the names as bytes, or nil if JSON can hold all of them as text.
func bytesOf(names []string) (raw [][]byte) {
	if slices.ContainsFunc(names, func(name string) bool { return !utf8.ValidString(name) }) {
		for _, name := range names {
			raw = append(raw, []byte(name))
		}
	}
	return raw
}

// namesOf undoes [bytesOf].
func namesOf(raw [][]byte, text []string) (names []string) {
	if raw == nil {
		return text
	}
	for _, name := range raw {
		names = append(names, string(name))
	}
	return names
}

func appendLines(path string, lines []line) error {
	// The newline in front ends whatever a crash may have left of the last line.
	text := []byte("\n")
	for _, l := range lines {
		if !utf8.ValidString(l.Name) {
			l.NameBytes = []byte(l.Name)
		}
		l.StoresBytes, l.ReplacesBytes = bytesOf(l.Stores), bytesOf(l.Replaces)
		if l.Recorded {
			l.Record = l.fingerprint()
		}
		l.ForgetsCheck = l.forgetsCheck()
		data, err := json.Marshal(l)
		if err != nil {
			return err
		} else if len(data) >= maxLineSize {
			return fmt.Errorf("the entry takes %d bytes, and the catalogue holds up to %d", len(data), maxLineSize)
		}
		text = append(append(text, data...), '\n')
	}

	dir := ospath.Dir(path)
	if err := atomicfile.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return errors.Join(appendInTurn(path, text), atomicfile.SyncDir(dir))
}

// appendInTurn takes a lock where there are locks, since appending is not atomic on NFS.
func appendInTurn(path string, text []byte) error {
	const flags = os.O_RDWR | os.O_APPEND | os.O_CREATE
	if locked, err := lockedfile.OpenFile(path, flags, 0o600); err == nil {
		return errors.Join(appendTo(locked.File, text), locked.Close())
	}
	f, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(appendTo(f, text), f.Close())
}

func appendTo(f *os.File, text []byte) (err error) {
	if wide := encodingOf(f); wide != nil {
		if text, err = wide.NewEncoder().Bytes(text); err != nil {
			return err
		}
	}
	if _, err := f.Write(text); err != nil {
		return err
	}
	return f.Sync()
}

// encodingOf returns the encoding of a file that an editor has saved as UTF-16,
// and nil for any other.
func encodingOf(f io.ReaderAt) encoding.Encoding {
	var b [4]byte
	if _, err := f.ReadAt(b[:], 0); err != nil {
		return nil
	}
	switch {
	case (b[0] == 0xff && b[1] == 0xfe) || (b[0] != 0 && b[1] == 0 && b[2] != 0 && b[3] == 0):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case (b[0] == 0xfe && b[1] == 0xff) || (b[0] == 0 && b[1] != 0 && b[2] == 0 && b[3] != 0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// refresh reads what has been appended since the last time.
func (c *Catalogue) refresh() error {
	if c.path == "" {
		return nil
	}
	f, err := os.Open(c.path)
	if errors.Is(err, fs.ErrNotExist) {
		c.reset()
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	wide := encodingOf(f)
	if edited := !os.SameFile(c.file, info) || info.Size() < c.file.Size() ||
		(info.Size() == c.file.Size() && !info.ModTime().Equal(c.file.ModTime())); edited || wide != nil {
		c.reset()
	}
	c.file = info
	if wide != nil {
		return c.read(wide.NewDecoder().Reader(f))
	}
	return c.read(io.NewSectionReader(f, c.offset, info.Size()-c.offset))
}

func (c *Catalogue) reset() {
	clear(c.entries)
	c.file, c.offset, c.damaged, c.newer = nil, 0, 0, 0
	c.torn = false
}

func (c *Catalogue) read(r io.Reader) error {
	input := bufio.NewReaderSize(r, 4*maxLineSize)
	for c.torn = false; ; {
		window, err := input.Peek(maxLineSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		used := len(window) - len(bytes.TrimLeft(window, " \t\r\n\ufeff\u00a0"))
		if used == 0 && len(window) > 0 {
			used = c.readLine(window, err != nil)
		}
		if used == 0 {
			return nil
		}
		c.offset += int64(used)
		if _, err := input.Discard(used); err != nil {
			return err
		}
	}
}

// readLine applies the object at the start of window, and returns its length. An
// editor may have spread it over several lines, or joined it to the next.
func (c *Catalogue) readLine(window []byte, last bool) (used int) {
	var l line
	decoder := json.NewDecoder(bytes.NewReader(window))
	err := decoder.Decode(&l)
	if l.NameBytes != nil {
		l.Name = string(l.NameBytes)
	}
	l.Stores, l.Replaces = namesOf(l.StoresBytes, l.Stores), namesOf(l.ReplacesBytes, l.Replaces)
	l.Recorded = l.Record != "" && l.Record == l.fingerprint()
	switch end := bytes.IndexAny(window, "\r\n"); {
	case l.Version > version:
		c.newer++
	case err == nil && l.Version >= firstVersion && !l.Reference.IsZero() && l.ForgetsCheck == l.forgetsCheck():
		c.apply(l)
	case end >= 0:
		c.damaged++
		return end
	case last:
		c.torn = true // it may be in the middle of being written, and is read again
		return 0
	default:
		c.damaged++
		return len(window)
	}
	return max(1, int(decoder.InputOffset()))
}

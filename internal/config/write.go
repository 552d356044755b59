package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/ospath"
)

// syncDir is a variable so that tests can see what is made durable.
var syncDir = atomicfile.SyncDir

const template = `# The defaults of the propolis command. A flag overrules each of them.
version = %d

# Where your files are kept.
%s

# Whether "put" encrypts.
encrypt = %t

# Whether "put" keeps modes, times, symbolic links and empty folders.
archive = true
`

// Create writes a new config file, durably. If there is one at path already,
// it leaves that alone and returns an error that matches [fs.ErrExist].
func Create(path string, stores []string, encrypt bool) error {
	if err := CheckStores(stores); err != nil {
		return err
	}
	dir := ospath.Dir(path)
	if err := atomicfile.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	draft := atomicfile.TempName(dir)
	defer os.Remove(draft)
	if err := atomicfile.Write(draft, fmt.Appendf(nil, template, version, StoresLine(stores), encrypt), 0o600); err != nil {
		return err
	}
	// A link, unlike a rename, never replaces a file. Not every file system has them.
	if err := os.Link(draft, path); err != nil {
		if _, err := os.Lstat(path); err == nil {
			return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
		}
		if err := os.Rename(draft, path); err != nil {
			return err
		}
	}
	return syncDir(dir)
}

// CheckStores returns an error if a config file cannot hold one of the names.
func CheckStores(stores []string) error {
	for _, name := range stores {
		if !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
			return fmt.Errorf("a config file cannot name the store %q: rename it, or name a link to it", name)
		}
	}
	return nil
}

// StoresLine returns the line of a config file that names the stores.
func StoresLine(stores []string) string { return "stores = [" + quoteAll(stores) + "]" }

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quoteAll(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = `"` + escaper.Replace(name) + `"`
	}
	return strings.Join(quoted, ", ")
}

// SetStores changes the list of stores in the file at path, durably, and keeps
// the rest of the file as it is. It refuses a change that it cannot make cleanly.
func SetStores(path string, stores []string) error {
	if err := CheckStores(stores); err != nil {
		return err
	}
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() || info.Mode()&0o200 == 0 {
		return errors.New("it is read-only")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if data, err = replaceStores(data, stores); err != nil {
		return err
	}
	if err := atomicfile.Write(path, data, info.Mode().Perm()); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func replaceStores(data []byte, stores []string) ([]byte, error) {
	items := findStores(data)
	if len(items) == 0 {
		return nil, errors.New("its list of stores was not found, or it is not saved as UTF-8")
	}
	data = slices.Clone(data)
	if len(items) == len(stores) { // each keeps its line and its comment
		for i, item := range slices.Backward(items) {
			if item.value != stores[i] {
				data = slices.Replace(data, item.start, item.end, []byte(quoteAll(stores[i:i+1]))...)
			}
		}
		return data, nil
	}
	for i, item := range items[1:] {
		if bytes.ContainsRune(data[items[i].end:item.start], '#') {
			return nil, errors.New("its list of stores has comments, which would be lost")
		}
	}
	return slices.Replace(data, items[0].start, items[len(items)-1].end, []byte(quoteAll(stores))...), nil
}

// An item is a string of a list, and the bytes of the file that spell it.
type item struct {
	value      string
	start, end int
}

func findStores(data []byte) (items []item) {
	text := bytes.TrimPrefix(data, []byte("\ufeff"))
	var p unstable.Parser
	for p.Reset(text); p.NextExpression(); {
		line := p.Expression()
		if line.Kind != unstable.KeyValue {
			continue
		}
		if key := line.Key(); !key.Next() || !strings.EqualFold(string(key.Node().Data), "stores") {
			continue
		}
		for values := line.Value().Children(); values.Next(); {
			v := values.Node()
			start := len(data) - len(text) + int(v.Raw.Offset)
			items = append(items, item{string(v.Data), start, start + int(v.Raw.Length)})
		}
	}
	return items
}

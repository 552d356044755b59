package cli

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"unicode"
	"unicode/utf8"

	"github.com/propolis-store/propolis/internal/atomicfile"
	"github.com/propolis-store/propolis/internal/staging"
)

// A sink is where get writes one file.
type sink struct {
	io.Writer
	name     string
	terminal bool
	// commit makes the output final, and discard undoes whatever is not.
	commit  func() error
	discard func()
}

// openSink opens the output at path, or stdout for "" and "-". In a folder, the
// file is called what name returns.
func (o *output) openSink(path string, name func() string) (*sink, error) {
	if path == "" || path == "-" {
		s := &sink{o.stdout, "-", isTerminal(o.stdout), func() error { return nil }, func() {}}
		if s.terminal && path == "" {
			s.Writer = &textOnly{w: o.stdout}
		}
		return s, nil
	}
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		base := name()
		if !staging.Local(base) {
			return nil, usagef("%s is a folder, and the file has no name of its own: give -o a file's name", path)
		}
		path = filepath.Join(path, filepath.Base(base))
		if _, err := os.Lstat(path); err == nil {
			return nil, withHint(&fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}, "to replace it, give -o the file's own name")
		}
		return replace(path, path, nil)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return replace(path, path, nil)
	case err != nil:
		return nil, err
	case info.Mode().IsRegular():
		target, err := filepath.EvalSymlinks(path)
		if err != nil {
			return nil, err
		}
		return replace(path, target, info)
	}
	// A device or a pipe cannot be replaced.
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	return &sink{f, path, isTerminal(f), f.Close, func() { f.Close() }}, nil
}

// replace returns a sink that takes the place of target, with the permissions of
// the old file if there is one.
func replace(name, target string, old fs.FileInfo) (*sink, error) {
	perm := fs.FileMode(0o666)
	if old != nil {
		perm = old.Mode().Perm()
	}
	f, err := atomicfile.Create(target, perm)
	if err != nil {
		return nil, err
	}
	commit := func() error {
		if err := f.Commit(); err != nil {
			return err
		}
		return atomicfile.SyncDir(filepath.Dir(target))
	}
	return &sink{f, name, false, commit, f.Discard}, nil
}

// A textOnly keeps from a terminal what could act on it.
type textOnly struct {
	w       io.Writer
	started bool
}

func (t *textOnly) Write(p []byte) (int, error) {
	// Writes may split a character, so only the first says whether it is UTF-8.
	inner := p[:max(0, len(p)-utf8.UTFMax)]
	invalid := !t.started && len(bytes.ToValidUTF8(inner, nil)) < len(inner)-utf8.UTFMax
	t.started = true
	if invalid || bytes.ContainsFunc(p, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' && r != '\r' }) {
		return 0, withHint(usagef("the file is not plain text, and stdout is a terminal"), `save it with -o PATH, or insist with -o -`)
	}
	return t.w.Write(p)
}

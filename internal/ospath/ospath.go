// Package ospath handles paths that a user gave, without changing what they name.
//
// Package filepath drops "link/.." from a path, while the kernel follows the link
// and then goes up. So in a folder that was entered through a link, filepath takes
// "../photos" for another folder than ls does. Windows itself works as filepath
// does.
package ospath

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

const separator = string(filepath.Separator)

// Abs returns a clean absolute path for what path names, which is safe to use with
// package filepath. It resolves the links before the last "..", and no others. What
// comes after that need not exist.
func Abs(path string) (string, error) {
	if path == "" {
		return "", &fs.PathError{Op: "resolve", Path: `""`, Err: fs.ErrNotExist}
	}
	if runtime.GOOS == "windows" {
		return filepath.Abs(path)
	}
	full := path
	if !filepath.IsAbs(path) {
		dir, err := os.Getwd()
		if err != nil {
			return "", err
		}
		full = Join(dir, path)
	}
	const up = "/../"
	full += separator
	last := strings.LastIndex(full, up)
	if last < 0 {
		return filepath.Clean(full), nil
	}
	dir, err := filepath.EvalSymlinks(full[:last+len(up)])
	if err != nil {
		return "", &fs.PathError{Op: "resolve", Path: path, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	return filepath.Join(dir, full[last+len(up):]), nil
}

// Join returns the path of name within dir. It does not clean either.
func Join(dir, name string) string {
	if dir == "" || dir == "." {
		return name
	}
	if os.IsPathSeparator(dir[len(dir)-1]) || dir == filepath.VolumeName(dir) && strings.HasSuffix(dir, ":") {
		return dir + name
	}
	return dir + separator + name
}

// Split returns the last element of path, and the folder that holds it. It ignores
// separators at the end, and does not clean the folder. A root has no last element.
func Split(path string) (dir, name string) {
	dir, name = filepath.Split(trim(path))
	return cmp.Or(trim(dir), "."), name
}

// Dir returns the folder that [Split] does.
func Dir(path string) string {
	dir, _ := Split(path)
	return dir
}

// trim drops the separators at the end of path, unless it is a root.
func trim(path string) string {
	for len(path) > len(filepath.VolumeName(path))+1 && os.IsPathSeparator(path[len(path)-1]) {
		path = path[:len(path)-1]
	}
	return path
}

// Follow returns the path that opening path would create or write to: the end of
// its chain of links, whether or not anything is there.
func Follow(path string) (string, error) {
	const maxLinks = 40
	end := path
	for range maxLinks {
		info, err := os.Lstat(trim(end))
		if errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode()&fs.ModeSymlink == 0 {
			return end, nil
		} else if err != nil {
			return "", err
		}
		target, err := os.Readlink(trim(end))
		if err != nil {
			return "", err
		}
		if !filepath.IsAbs(target) {
			target = Join(Dir(end), target)
		}
		end = target
	}
	return "", &fs.PathError{Op: "resolve", Path: path, Err: errors.New("too many levels of symbolic links")}
}

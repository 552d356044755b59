//go:build unix

package restore

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
	"github.com/propolis-store/propolis/store/memory"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// tempDir returns a folder that is removed even if it holds closed ones.
func tempDir(t testing.TB) string {
	dir := t.TempDir()
	t.Cleanup(func() {
		_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, _ error) error {
			if d != nil && d.IsDir() {
				return os.Chmod(path, 0o700)
			}
			return nil
		})
	})
	return dir
}

// swap sets a variable for the length of the test.
func swap[T any](t *testing.T, variable *T, value T) {
	old := *variable
	*variable = value
	t.Cleanup(func() { *variable = old })
}

// describe returns all that an archive keeps of each entry of a tree.
func describe(t testing.TB, dir string, owners bool) map[string]string {
	t.Helper()
	root, err := os.OpenRoot(dir)
	must(t, err)
	defer root.Close()
	entries := make(map[string]string)
	for names := []string{"."}; len(names) > 0; names = names[1:] {
		name := names[0]
		info, err := root.Lstat(name)
		must(t, err)
		var content string
		switch {
		case info.IsDir():
			d, err := root.Open(name)
			must(t, err)
			inner, err := d.Readdirnames(0)
			must(t, err, d.Close())
			for _, child := range inner {
				names = append(names, path.Join(name, child))
			}
		case info.Mode().IsRegular():
			data, err := root.ReadFile(name)
			must(t, err)
			content = fmt.Sprintf("%x", sha256.Sum256(data))
		default:
			content, err = root.Readlink(name)
			must(t, err)
		}
		if st := info.Sys().(*syscall.Stat_t); owners {
			content += fmt.Sprintf(" %d:%d", st.Uid, st.Gid)
		}
		entries[name] = fmt.Sprintf("%v %v %q", info.Mode(), info.ModTime().UTC(), content)
	}
	return entries
}

// names returns the paths in a tree, joined by blanks.
func names(t testing.TB, dir string) string {
	t.Helper()
	entries := describe(t, dir, false)
	delete(entries, ".")
	return strings.Join(slices.Sorted(maps.Keys(entries)), " ")
}

func with(mode fs.FileMode) *manifest.Attributes {
	return &manifest.Attributes{Mode: mode, ModTime: time.Unix(1e9, 7), UID: uint32(os.Geteuid()), GID: uint32(os.Getegid())}
}

func file(path string, mode fs.FileMode) manifest.Header {
	return manifest.Header{Path: path, Attributes: with(mode)}
}

func folder(path string, mode fs.FileMode) manifest.Header { return file(path+"/", fs.ModeDir|mode) }

func link(path, target string) manifest.Header {
	h := file(path, fs.ModeSymlink|0o777)
	h.Attributes.Target = target
	return h
}

func plain(paths ...string) (headers []manifest.Header) {
	for _, path := range paths {
		headers = append(headers, manifest.Header{Path: path})
	}
	return headers
}

// jobOf returns the job for any entries at all. Each file holds its own path.
func jobOf(t *testing.T, headers ...manifest.Header) Job {
	t.Helper()
	st := memory.New()
	job := Job{Store: st}
	for _, h := range headers {
		if h.Attributes != nil && !h.Attributes.Mode.IsRegular() {
			job.Listing.Others = append(job.Listing.Others, h)
			continue
		}
		ref, err := propolis.Put(t.Context(), st, strings.NewReader(h.Path), propolis.WithLevel(propolis.None))
		must(t, err)
		job.Listing.Files = append(job.Listing.Files, manifest.Entry{Header: h, Reference: ref})
	}
	return job
}

func modeOf(t *testing.T, path string) fs.FileMode {
	t.Helper()
	info, err := os.Lstat(path)
	must(t, err)
	return info.Mode() &^ fs.ModeType
}

// Package location opens stores by the names that people give them.
package location

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/propolis-store/propolis/internal/ospath"
	"github.com/propolis-store/propolis/internal/s3name"
)

// Forms lists what [Parse] accepts.
const Forms = "a directory, loose:DIR, s3://bucket/prefix or bee:http://host:port"

type kind string

const (
	kindPack  kind = ""
	kindLoose kind = "loose:"
	kindS3    kind = "s3://"
	kindBee   kind = "bee:"
)

// A Location is where a store is.
type Location struct {
	kind kind
	path string // an absolute directory, or the rest of a URL
}

// scheme matches the start of what is not a path. One letter is a Windows drive.
var scheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+]+:`)

// Parse reads the name of a store. A relative directory is taken from base, or
// from the working directory if that is empty. Errors quote no password.
func Parse(name, base string) (Location, error) {
	typed, name := name, strings.TrimSpace(name)
	prefix := scheme.FindString(name)
	switch rest := name[len(prefix):]; strings.ToLower(prefix) {
	case "":
		return directory(kindPack, typed, base)
	case "loose:":
		_, dir, _ := strings.Cut(typed, ":")
		return directory(kindLoose, dir, base)
	case "s3:":
		n, err := s3name.Parse(name)
		if err != nil {
			return Location{}, err
		}
		if strings.Contains(n.Prefix, "@") { // after a password with a slash in it
			return Location{}, s3name.ErrCredentials
		}
		return Location{kindS3, strings.TrimPrefix(n.String(), string(kindS3))}, nil
	case "bee:":
		if u, err := url.Parse(rest); err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") || strings.Contains(u.Path, "@") {
			return Location{}, errors.New("name a Bee node as bee:http://host:port")
		}
		return Location{kindBee, strings.TrimRight(rest, "/")}, nil
	}
	return Location{}, fmt.Errorf("no kind of store starts with %q: give %s (for a directory of that name, start with ./)", prefix, Forms)
}

// directory keeps the blanks around a name, as the kernel does. It takes them for a
// slip only if nothing has that name, and the name without them is an existing
// folder or starts from the root.
func directory(k kind, dir, base string) (Location, error) {
	trimmed := strings.TrimSpace(dir)
	if trimmed == "" {
		return Location{}, errors.New("the store's directory is missing: give " + Forms)
	}
	path, err := absolute(dir, base)
	if trimmed != dir && !exists(path) {
		rooted := !strings.HasPrefix(dir, trimmed) && (filepath.IsAbs(trimmed) || inHome(trimmed))
		if other, err := absolute(trimmed, base); err == nil && (rooted || exists(other)) {
			return Location{k, other}, nil
		}
	}
	return Location{k, path}, err
}

func absolute(dir, base string) (string, error) {
	if inHome(dir) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", err
		}
		dir = home + dir[1:]
	}
	if !filepath.IsAbs(dir) {
		dir = ospath.Join(base, dir)
	}
	return ospath.Abs(dir)
}

func inHome(dir string) bool { return dir == "~" || strings.HasPrefix(filepath.ToSlash(dir), "~/") }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// String returns the one name of the location, without any credentials.
func (l Location) String() string {
	if u, err := url.Parse(l.path); l.kind == kindBee && err == nil {
		u.User, u.RawQuery = nil, ""
		return string(l.kind) + u.String()
	}
	return string(l.kind) + l.path
}

// Dir returns the directory of a store on a disk, and "" for any other.
func (l Location) Dir() string {
	if l.kind == kindPack || l.kind == kindLoose {
		return l.path
	}
	return ""
}

// IsEmptyDir reports whether the store is on a disk, and absent or without any file.
func (l Location) IsEmptyDir() bool {
	dir, err := os.Open(l.Dir())
	if err != nil {
		return l.Dir() != "" && errors.Is(err, fs.ErrNotExist)
	}
	defer dir.Close()
	_, err = dir.Readdirnames(1)
	return errors.Is(err, io.EOF)
}

// Names returns the name of each location.
func Names(locations []Location) []string {
	names := make([]string, len(locations))
	for i, l := range locations {
		names[i] = l.String()
	}
	return names
}

// Distinct returns an error if two of the locations are one place.
func Distinct(locations []Location) error {
	for i, a := range locations {
		for _, b := range locations[:i] {
			if a.String() == b.String() || sameDir(a.Dir(), b.Dir()) {
				return fmt.Errorf("%s and %s are the same store: name each once", b, a)
			}
		}
	}
	return nil
}

func sameDir(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return (a != "" && a == b) || (errA == nil && errB == nil && os.SameFile(infoA, infoB))
}

// SharedDevices returns each group of locations that are on one device, and so
// will fail together.
func SharedDevices(locations []Location) (groups [][]string) {
	var devices []string
	names := make(map[string][]string)
	for _, l := range locations {
		if l.Dir() == "" {
			continue
		}
		dir := l.Dir()
		info, err := os.Stat(dir)
		for ; err != nil && dir != filepath.Dir(dir); info, err = os.Stat(dir) {
			dir = filepath.Dir(dir) // where it will be made
		}
		if err != nil {
			continue
		}
		id := device(dir, info)
		if names[id] = append(names[id], l.String()); len(names[id]) == 2 {
			devices = append(devices, id)
		}
	}
	for _, id := range devices {
		groups = append(groups, names[id])
	}
	return groups
}

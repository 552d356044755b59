package gateway

import (
	"archive/zip"
	"cmp"
	"io"
	"io/fs"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// getZip answers with a directory, or one folder of it, as a zip archive.
func getZip(c *call) error {
	p := &params{call: c}
	ref, opts := p.reference(), p.readOptions()
	if p.err != nil {
		return p.err
	}
	folder := strings.TrimSuffix(c.request.PathValue("path"), "/")
	if folder != "" {
		folder += "/"
	}
	listing, err := c.repo.Files(c.ctx, repo.Target{Reference: ref, Path: folder})
	if err := cmp.Or(err, listing.Damage); err != nil {
		return err
	}
	// Files takes a path that is not there for a pattern, which may match elsewhere.
	files := slices.DeleteFunc(listing.Files, func(f repo.File) bool { return !strings.HasPrefix(f.Path, folder) })
	if len(files) == 0 && folder != "" {
		return refuse(http.StatusNotFound, "the directory has no such folder")
	}
	files = slices.DeleteFunc(files, func(f repo.File) bool { return f.Path == folder })
	if err := refuseUnsafePaths(files); err != nil {
		return err
	}

	confine(c.Header())
	c.Header().Set("Content-Type", "application/zip")
	if c.request.Method == http.MethodHead {
		return nil
	}
	archive := zip.NewWriter(c)
	for _, f := range files {
		if err := c.addToZip(archive, strings.TrimPrefix(f.Path, folder), f, opts); err != nil {
			c.spoilZip(archive)
			return err
		}
	}
	return archive.Close()
}

// spoilZip keeps an archive that is cut short from passing for whole. Readers look for
// a zip's table of contents in its last 64 KiB, where they would take that of a stored
// file which is itself a zip, as office documents are.
func (c *call) spoilZip(archive *zip.Writer) {
	const beyondSearch = 128 << 10
	if c.sent && archive.Flush() == nil {
		_, _ = c.Write(make([]byte, beyondSearch)) // the client may be gone
	}
}

// refuseUnsafePaths keeps an archive from leading a careless unzip out of its folder,
// by "..", or through a link that the archive itself holds.
func refuseUnsafePaths(files []repo.File) error {
	// Some file systems ignore case.
	fold := func(name string) string { return strings.ToLower(path.Clean(name)) }
	links := make(map[string]bool)
	for _, f := range files {
		if isLink(f) {
			links[fold(f.Path)] = true
		}
	}
	for _, f := range files {
		onWindows := strings.ReplaceAll(f.Path, `\`, "/")
		unsafe := absolute.MatchString(onWindows) || slices.Contains(strings.Split(onWindows, "/"), "..") || (!isLink(f) && links[fold(f.Path)])
		for dir := path.Dir(fold(f.Path)); !unsafe && dir != "."; dir = path.Dir(dir) {
			unsafe = links[dir]
		}
		if unsafe {
			return refuse(http.StatusUnprocessableEntity, "the path %.300q is not safe in a zip archive; download the files one by one", f.Path)
		}
	}
	return nil
}

var absolute = regexp.MustCompile(`^([a-zA-Z]:)?/`)

func isLink(f repo.File) bool { return f.Attributes != nil && f.Attributes.Mode&fs.ModeSymlink != 0 }

func (c *call) addToZip(archive *zip.Writer, name string, f repo.File, opts []propolis.Option) error {
	header := &zip.FileHeader{Name: name, Method: zip.Store, Modified: time.Now()}
	header.SetMode(0o644)
	if a := f.Attributes; a != nil {
		header.Modified = a.ModTime
		header.SetMode(a.Mode & (fs.ModeType | fs.ModePerm))
	}
	w, err := archive.CreateHeader(header)
	switch {
	case err != nil:
		return err
	case !f.Reference.IsZero():
		got, err := c.repo.Get(c.ctx, repo.Target{Reference: f.Reference}, w, repo.GetOptions{Raw: true, Read: opts})
		c.metrics.count(got.Stats)
		return err
	case isLink(f):
		_, err = io.WriteString(w, f.Attributes.Target)
	}
	return err
}

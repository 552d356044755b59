package gateway

import (
	"archive/tar"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"path"

	"github.com/propolis-store/propolis/manifest"
)

// A nextFile returns the next entry of a collection, with no content if it is to be
// skipped, and io.EOF after the last.
type nextFile func() (manifest.Header, io.Reader, error)

func tarFiles(body io.Reader) nextFile {
	archive := tar.NewReader(body)
	return func() (manifest.Header, io.Reader, error) {
		h, err := archive.Next()
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) { // paths are only stored
			return manifest.Header{}, nil, err
		}
		name := path.Clean(h.Name)
		switch {
		case h.Typeflag == tar.TypeLink:
			// Bee stores an empty file, and says nothing.
			return manifest.Header{}, nil, fmt.Errorf("%q is a hard link, which has no content: make the tar with --hard-dereference", name)
		case name == "." || !h.FileInfo().Mode().IsRegular():
			return manifest.Header{}, nil, nil
		}
		return manifest.Header{Path: name, ContentType: manifest.ContentType(name)}, archive, nil
	}
}

func multipartFiles(body io.Reader, boundary string) nextFile {
	form := multipart.NewReader(body, boundary)
	return func() (manifest.Header, io.Reader, error) {
		part, err := form.NextPart()
		if err != nil {
			return manifest.Header{}, nil, err
		}
		return manifest.Header{Path: cmp.Or(part.FileName(), part.FormName()), ContentType: part.Header.Get("Content-Type")}, part, nil
	}
}

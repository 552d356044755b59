package beenode

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"slices"
)

// A Client calls any server that has Bee's API.
type Client struct {
	// URL has the form http://127.0.0.1:port.
	URL  string
	HTTP *http.Client
}

// Upload posts body to a route such as /bytes, stamped with [Batch], and
// returns the reference.
func (c Client) Upload(ctx context.Context, route string, header http.Header, body io.Reader) (string, error) {
	stamped := http.Header{"Swarm-Postage-Batch-Id": {Batch}}
	maps.Copy(stamped, header)
	var reply bytes.Buffer
	if _, err := c.do(ctx, &reply, http.MethodPost, route, stamped, body); err != nil {
		return "", err
	}
	var created struct{ Reference string }
	err := json.Unmarshal(reply.Bytes(), &created)
	return created.Reference, err
}

// Download writes the body of a successful GET of route to w, and returns its
// headers.
func (c Client) Download(ctx context.Context, w io.Writer, route string) (http.Header, error) {
	return c.do(ctx, w, http.MethodGet, route, nil, nil)
}

func (c Client) do(ctx context.Context, w io.Writer, method, route string, header http.Header, body io.Reader) (http.Header, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.URL+route, body)
	if err != nil {
		return nil, err
	}
	maps.Copy(req.Header, header)
	resp, err := c.HTTP.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode >= http.StatusMultipleChoices {
		reason, _ := io.ReadAll(resp.Body)
		return nil, fmt.Errorf("%s %s: %s: %s", method, route, resp.Status, bytes.TrimSpace(reason))
	}
	if _, err := io.Copy(w, resp.Body); err != nil {
		return nil, fmt.Errorf("%s %s: %w", method, route, err)
	}
	return resp.Header, nil
}

// Tar archives the regular files of fsys in bytewise order of their paths, for
// an upload to /bzz.
func Tar(fsys fs.FS) ([]byte, error) {
	var paths []string
	err := fs.WalkDir(fsys, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			paths = append(paths, path)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	slices.Sort(paths)

	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	for _, path := range paths {
		data, err := fs.ReadFile(fsys, path)
		if err != nil {
			return nil, err
		}
		if err := w.WriteHeader(&tar.Header{Name: path, Mode: 0o644, Size: int64(len(data))}); err != nil {
			return nil, err
		}
		if _, err := w.Write(data); err != nil {
			return nil, err
		}
	}
	err = w.Close()
	return archive.Bytes(), err
}

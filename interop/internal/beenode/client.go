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

// Upload posts body to a route such as /bytes, stamped with [Batch], and
// returns the reference.
func (n *Node) Upload(ctx context.Context, route string, header http.Header, body io.Reader) (string, error) {
	stamped := http.Header{"Swarm-Postage-Batch-Id": {Batch}}
	maps.Copy(stamped, header)
	reply, _, err := n.do(ctx, http.MethodPost, route, stamped, body)
	if err != nil {
		return "", err
	}
	var created struct{ Reference string }
	err = json.Unmarshal(reply, &created)
	return created.Reference, err
}

// Download returns the body and headers of a successful GET of route.
func (n *Node) Download(ctx context.Context, route string, header http.Header) ([]byte, http.Header, error) {
	return n.do(ctx, http.MethodGet, route, header, nil)
}

func (n *Node) do(ctx context.Context, method, route string, header http.Header, body io.Reader) ([]byte, http.Header, error) {
	req, err := http.NewRequestWithContext(ctx, method, n.URL+route, body)
	if err != nil {
		return nil, nil, err
	}
	maps.Copy(req.Header, header)
	resp, err := n.server.Client().Do(req)
	if err != nil {
		return nil, nil, err
	}
	defer resp.Body.Close()
	reply, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, nil, fmt.Errorf("%s %s: %w", method, route, err)
	}
	if resp.StatusCode >= http.StatusMultipleChoices {
		return nil, nil, fmt.Errorf("%s %s: %s: %s", method, route, resp.Status, bytes.TrimSpace(reply))
	}
	return reply, resp.Header, nil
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

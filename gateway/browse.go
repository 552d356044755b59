package gateway

import (
	"cmp"
	"errors"
	"io/fs"
	"net/http"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/manifest"
)

// A listed is a file or a folder. A file's size is -1 if it cannot be opened.
type listed struct {
	Name   string `json:"name"`
	Folder bool   `json:"folder"`
	Size   int64  `json:"size"`
}

// getFiles lists one folder of a directory, a page at a time.
func getFiles(c *call) error {
	const pageSize = 200
	p := &params{call: c}
	ref, offset := p.reference(), query(p, "offset", parseInt, 0)
	if p.err != nil {
		return p.err
	}
	m, err := c.openSite(p, ref, nil)
	if err != nil {
		return err
	}
	entries, err := readFolder(m, cmp.Or(strings.TrimSuffix(c.request.PathValue("path"), "/"), "."))
	if err != nil {
		return err
	}

	rest := entries[min(max(0, offset), int64(len(entries))):]
	page := make([]listed, min(pageSize, len(rest)))
	var sizes errgroup.Group
	sizes.SetLimit(16)
	for i := range page {
		sizes.Go(func() error {
			page[i] = listed{rest[i].Name(), rest[i].IsDir(), -1}
			if info, err := rest[i].Info(); err == nil {
				page[i].Size = info.Size()
			}
			return c.ctx.Err()
		})
	}
	if err := sizes.Wait(); err != nil {
		return err
	}
	return c.reply(http.StatusOK, struct {
		Entries []listed `json:"entries"`
		Total   int      `json:"total"`
	}{page, len(entries)})
}

func readFolder(m *manifest.Manifest, name string) ([]fs.DirEntry, error) {
	info, err := fs.Stat(m, name)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && !info.IsDir()) {
		return nil, refuse(http.StatusNotFound, "the directory has no such folder")
	}
	return fs.ReadDir(m, name)
}

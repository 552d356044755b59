package gateway

import (
	"cmp"
	"errors"
	"io/fs"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/planning/forecast"
	"github.com/propolis-store/propolis/internal/release"
	"github.com/propolis-store/propolis/manifest"
)

// The routes in this file tell of the gateway and of what it holds.

type storeStatus struct {
	Name string `json:"name"`
	Down string `json:"down,omitempty"`
}

func getStatus(c *call) error {
	var stores []storeStatus
	for _, m := range c.repo.Stores(c.ctx) {
		s := storeStatus{Name: m.Name}
		if m.Down != nil {
			s.Down = m.Down.Error()
		}
		stores = append(stores, s)
	}
	return c.reply(http.StatusOK, struct {
		Version       string         `json:"version"`
		ReadOnly      bool           `json:"read_only"`
		Level         propolis.Level `json:"level"`
		MaxUploadSize int64          `json:"max_upload_size"`
		MaxEntries    int            `json:"max_entries"`
		Stores        []storeStatus  `json:"stores"`
	}{release.Version, c.opts.ReadOnly, *c.opts.Level, c.opts.MaxUploadSize, c.opts.MaxEntries, stores})
}

func getPlan(c *call) error {
	p := &params{call: c}
	share := optional(func(s string) (float64, error) {
		f, err := strconv.ParseFloat(s, 64)
		if err != nil || !(f >= 0 && f <= 1) {
			return 0, errors.New("give a share from 0 to 1, such as 0.05")
		}
		return f, nil
	})
	size := required(p, "size", c.request.URL.Query().Get("size"), parseInt)
	question := forecast.Question{Loss: query(p, "loss", share, nil), Target: query(p, "target", share, nil)}
	if p.err != nil {
		return p.err
	}
	file, err := forecast.ForSize(size, question)
	if err != nil {
		return refuse(http.StatusBadRequest, "%v", err)
	}
	return c.reply(http.StatusOK, file)
}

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

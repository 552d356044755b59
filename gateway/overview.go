package gateway

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/release"
	"github.com/propolis-store/propolis/repo"
)

// The routes in this file tell of the gateway, its stores and their entries as a whole.

type storeStatus struct {
	Name     string `json:"name"`
	Down     string `json:"down,omitempty"`
	DiskSize int64  `json:"disk_size,omitempty"`
	DiskFree int64  `json:"disk_free,omitempty"`
}

func newStoreStatus(s repo.StoreOverview) storeStatus {
	return storeStatus{s.Name, s.Reason(), s.DiskSize, s.DiskFree}
}

func getStatus(c *call) error {
	var stores []storeStatus
	for _, state := range c.repo.Stores(c.ctx) {
		stores = append(stores, newStoreStatus(repo.StoreOverview{StoreState: state}))
	}
	return c.reply(http.StatusOK, struct {
		Version       string         `json:"version"`
		ReadOnly      bool           `json:"read_only"`
		Level         propolis.Level `json:"level"`
		LevelGiven    bool           `json:"level_given"`
		MaxUploadSize int64          `json:"max_upload_size"`
		MaxEntries    int            `json:"max_entries"`
		Stores        []storeStatus  `json:"stores"`
	}{release.Version, c.opts.ReadOnly, *c.opts.Level, c.levelGiven, c.opts.MaxUploadSize, c.opts.MaxEntries, stores})
}

type overview struct {
	Entries     []repo.CheckedEntry `json:"entries"`
	Stores      []storeStatus       `json:"stores"`
	Bookkeeping *repo.LastCheck     `json:"bookkeeping"`
	Warnings    []string            `json:"warnings"`
	Gaps        []string            `json:"gaps"`
	Batch       *repo.Batch         `json:"batch,omitempty"`
}

func getOverview(c *call) error {
	o, err := c.repo.Overview(c.ctx)
	if err != nil {
		return err
	}
	answer := overview{
		Entries: o.Entries, Bookkeeping: o.Bookkeeping,
		Warnings: append([]string{}, c.repo.Weaknesses(c.ctx)...), Gaps: append([]string{}, o.Gaps...),
	}
	for _, s := range o.Stores {
		answer.Stores = append(answer.Stores, newStoreStatus(s))
	}
	const patience = 3 * time.Second // the page waits for this
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	defer cancel()
	if answer.Batch, err = c.repo.Batch(ctx); err != nil {
		answer.Warnings = append(answer.Warnings, err.Error())
	}
	return c.reply(http.StatusOK, answer)
}

func getUsage(c *call) error {
	usage, err := c.repo.Usage(c.ctx, repo.UsageOptions{})
	if errors.Is(err, propolis.ErrOption) { // no store is of a kind that can be measured
		return refuse(http.StatusNotImplemented, "%v", err)
	} else if err != nil {
		return err
	}
	return c.reply(http.StatusOK, usage)
}

// postForget takes an entry off the list, or puts it back.
func postForget(c *call) error {
	p := &params{call: c}
	ref, opts := p.reference(), repo.ForgetOptions{Undo: query(p, "undo", parseBool, false)}
	if p.err != nil {
		return p.err
	}
	if names := c.request.URL.Query()["name"]; names != nil {
		opts.Name = &names[0]
	}
	changed, err := c.repo.Forget(c.ctx, opts, ref.String())
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, struct {
		Entries []repo.Entry `json:"entries"`
	}{changed})
}

package gateway

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/catalogue"
)

// pinned returns the entries of the catalogue that are in the gateway's stores.
func (g *Gateway) pinned() ([]catalogue.Entry, error) {
	entries, _, err := g.catalogue.Entries()
	return slices.DeleteFunc(entries, func(e catalogue.Entry) bool { return !e.In(g.opts.StoreNames) }), err
}

// pinnedReferences returns each reference of those once.
func (g *Gateway) pinnedReferences() ([]propolis.Reference, error) {
	entries, err := g.pinned()
	refs, seen := []propolis.Reference{}, make(map[propolis.Reference]bool)
	for _, e := range entries {
		if !seen[e.Reference] {
			refs, seen[e.Reference] = append(refs, e.Reference), true
		}
	}
	return refs, err
}

// isPinned looks up the reference in the path.
func (c *call) isPinned() (bool, error) {
	p := &params{call: c}
	if p.reference(); p.err != nil {
		return false, p.err
	}
	e, ok, err := c.catalogue.Find(c.subject, c.opts.StoreNames)
	return ok && e.In(c.opts.StoreNames), err
}

var errNotPinned = refuse(http.StatusNotFound, "the reference is not pinned")

func listPins(c *call) error {
	refs, err := c.pinnedReferences()
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, struct {
		References []propolis.Reference `json:"references"`
	}{refs})
}

func getPin(c *call) error {
	if pinned, err := c.isPinned(); !pinned {
		return cmp.Or(err, errNotPinned)
	}
	return c.reply(http.StatusOK, created{c.subject})
}

func postPin(c *call) error {
	pinned, err := c.isPinned()
	switch {
	case err != nil:
		return err
	case pinned:
		return c.acknowledge(http.StatusOK)
	}
	h, err := c.job(c.store, c.subject, c.workOptions()...).Check(c.ctx)
	if err := cmp.Or(err, unreadable(h)); err != nil {
		return err
	}
	e := c.newEntry()
	e.Reference, e.Size, e.Files, e.Level = c.subject, h.Size, h.Files, h.Level
	if err := c.catalogue.Add(e); err != nil {
		return err
	}
	return c.acknowledge(http.StatusCreated)
}

func deletePin(c *call) error {
	if pinned, err := c.isPinned(); !pinned {
		return cmp.Or(err, errNotPinned)
	}
	if err := c.catalogue.Remove(c.subject, c.opts.StoreNames); err != nil {
		return err
	}
	message := "OK: unpinned, which frees no space"
	if c.subject.Encrypted() {
		message += "; the catalogue no longer lists its key, so keep the reference"
	}
	return c.reply(http.StatusOK, notice{Code: http.StatusOK, Message: message})
}

func getCatalogue(c *call) error {
	entries, err := c.pinned()
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, struct {
		Entries []catalogue.Entry `json:"entries"`
	}{entries})
}

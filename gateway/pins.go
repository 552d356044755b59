package gateway

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
)

// A pin is an entry on the list of the gateway's stores.

// isPinned looks up the reference in the path.
func (c *call) isPinned() (bool, error) {
	p := &params{call: c}
	if p.reference(); p.err != nil {
		return false, p.err
	}
	entries, err := c.repo.List(c.ctx, repo.ListOptions{})
	return slices.ContainsFunc(entries, func(e repo.Entry) bool { return e.Reference == c.subject }), err
}

var errNotPinned = refuse(http.StatusNotFound, "the reference is not pinned")

func listPins(c *call) error {
	entries, err := c.repo.List(c.ctx, repo.ListOptions{})
	if err != nil {
		return err
	}
	refs, seen := []propolis.Reference{}, make(map[propolis.Reference]bool)
	for _, e := range entries {
		if !seen[e.Reference] {
			refs, seen[e.Reference] = append(refs, e.Reference), true
		}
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
	if _, err := c.repo.Pin(c.ctx, c.subject, c.entryName()); err != nil {
		return err
	}
	return c.acknowledge(http.StatusCreated)
}

func deletePin(c *call) error {
	if pinned, err := c.isPinned(); !pinned {
		return cmp.Or(err, errNotPinned)
	}
	if _, err := c.repo.Forget(c.ctx, repo.ForgetOptions{}, c.subject.String()); err != nil {
		return err
	}
	message := "OK: unpinned, which frees no space until a prune"
	if c.subject.Encrypted() {
		message += "; its key is no longer listed, so keep the reference"
	}
	return c.reply(http.StatusOK, notice{Code: http.StatusOK, Message: message})
}

func getCatalogue(c *call) error {
	entries, err := c.repo.List(c.ctx, repo.ListOptions{})
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, struct {
		Entries []repo.Entry `json:"entries"`
	}{entries})
}

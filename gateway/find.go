package gateway

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/swarm/pasted"
	"github.com/propolis-store/propolis/repo"
)

// maxFound bounds the files in the answer to a search.
const maxFound = 200

// A found is a file that a search found, in the entry of this name, reference and
// time. Its path is empty if it is the entry itself.
type found struct {
	Name      string             `json:"name"`
	Reference propolis.Reference `json:"reference"`
	Time      time.Time          `json:"time,omitzero"`
	Path      string             `json:"path"`
	Size      int64              `json:"size"`
}

type searchResult struct {
	Files []found `json:"files"`
	Total int     `json:"total"`
	// Unsearched names the entries that could not be searched whole.
	Unsearched []string `json:"unsearched"`
	// Gaps are the reasons why there may be entries that were not searched at all.
	Gaps []string `json:"gaps"`
}

// getFind searches one directory, or every version of every entry.
func getFind(c *call) error {
	p := &params{call: c}
	pattern := required(p, "pattern", c.request.URL.Query().Get("pattern"), func(s string) (string, error) { return s, nil })
	if c.subject = query(p, "in", pasted.ParseName, propolis.Reference{}); p.err != nil {
		return p.err
	}
	result, err := c.search(pattern)
	if errors.Is(err, propolis.ErrOption) {
		return invalid("pattern", err)
	} else if err != nil {
		return err
	}
	return c.reply(http.StatusOK, result)
}

func (c *call) search(pattern string) (searchResult, error) {
	if !c.subject.IsZero() {
		listing, err := c.repo.FindIn(c.ctx, c.subject, pattern)
		return newSearchResult([]repo.Match{{Entry: repo.Entry{Reference: c.subject}, Listing: listing}}), err
	}
	matches, err := c.repo.Find(c.ctx, pattern)
	if err != nil {
		return searchResult{}, err
	}
	list, err := c.repo.Overview(c.ctx)
	result := newSearchResult(matches)
	result.Gaps = append(result.Gaps, list.Gaps...)
	return result, err
}

// newSearchResult lists the newest matches first. A file that several versions of an
// entry share is listed once.
func newSearchResult(matches []repo.Match) searchResult {
	type file struct {
		entry, path string
		content     propolis.Reference
	}
	result, seen := searchResult{Files: []found{}, Unsearched: []string{}, Gaps: []string{}}, make(map[file]bool)
	for _, m := range slices.Backward(matches) {
		if m.Damage != nil {
			result.Unsearched = append(result.Unsearched, m.Entry.Name)
		}
		for _, f := range m.Files {
			key := file{m.Entry.Name, f.Path, f.Reference}
			if seen[key] || f.Reference.IsZero() { // a folder or a link has nothing to download
				continue
			}
			seen[key] = true
			if result.Total++; result.Total <= maxFound {
				result.Files = append(result.Files, found{m.Entry.Name, m.Entry.Reference, m.Entry.Time, f.Path, f.Size})
			}
		}
	}
	return result
}

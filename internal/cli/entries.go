package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo"
	"github.com/propolis-store/propolis/store"
)

func (a *app) listEntries(ctx context.Context, forgotten bool) error {
	var warned atomic.Bool // as of sealed records, which are entries too
	r, unreachable := a.openRepo(ctx, func(opts *repo.Options) {
		opts.Warn = func(message string) {
			warned.Store(true)
			a.warn("%s", message)
		}
	})
	if _, usage := errors.AsType[usageError](unreachable); usage || errors.Is(unreachable, propolis.ErrOption) {
		return unreachable
	} else if unreachable != nil {
		r = repo.New(store.Discard, nil, a.repoOptions()) // which has only the catalogue
	} else if unused, _ := defaultStore(); r.Names()[0] != unused {
		unreachable = r.Exists()
	}
	defer r.Close()
	entries, err := r.List(ctx, repo.ListOptions{Everywhere: true, Forgotten: forgotten})
	switch {
	case err != nil:
		return err
	case unreachable != nil && len(entries) == 0:
		return unreachable
	case unreachable != nil:
		a.warn("this is only what the catalogue on this machine remembers: %v", unreachable)
	case len(entries) == 0 && forgotten:
		a.summary("nothing that was forgotten can be brought back")
	case len(entries) == 0 && !warned.Load():
		a.summary(`there is no entry in %s; "propolis put FILE" adds one, and "propolis ls --scan" looks for files that have no record`, strings.Join(r.Names(), ", "))
	}
	return a.printEntries(entries)
}

// printEntries prints one line for each entry. A terminal gets no key.
func (o *output) printEntries(entries []repo.Entry) error {
	return o.result(struct {
		Entries []repo.Entry `json:"entries"`
	}{entries}, func(p *printer) {
		terminal, versions := isTerminal(o.stdout), numberVersions(entries)
		mixed := slices.ContainsFunc(entries, func(e repo.Entry) bool { return !slices.Equal(e.Stores, entries[0].Stores) })
		for i, e := range entries {
			ref, name := e.Reference.String(), e.Name
			if e.Files > 0 {
				name += "/"
			}
			if terminal {
				ref, name = short(e.Reference), name+versions[i]
				if e.Reference.Encrypted() {
					name += "  (encrypted)"
				}
			}
			if mixed {
				name += "  (in " + strings.Join(e.Stores, ", ") + ")"
			}
			p.line("%s  %s  %-8s  %10s  %s", ref, e.Time.Format("2006-01-02 15:04"), e.Level, formatSize(e.Size), name)
		}
	})
}

// numberVersions returns a remark for each entry whose name has several versions.
func numberVersions(entries []repo.Entry) []string {
	versions := make(map[string][]propolis.Reference)
	for _, e := range entries {
		if e.Name != "" && !slices.Contains(versions[e.Name], e.Reference) {
			versions[e.Name] = append(versions[e.Name], e.Reference)
		}
	}
	remarks := make([]string, len(entries))
	for i, e := range entries {
		if all := versions[e.Name]; len(all) > 1 {
			remarks[i] = fmt.Sprintf("  (version %d of %d)", slices.Index(all, e.Reference)+1, len(all))
		}
	}
	return remarks
}

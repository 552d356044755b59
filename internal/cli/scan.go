package cli

import (
	"context"
	"slices"

	"github.com/propolis-store/propolis/repo"
)

// listRoots is ls --scan.
func (a *app) listRoots(ctx context.Context) error {
	r, err := a.openRepo(ctx)
	if err != nil {
		return err
	}
	defer r.Close()
	m := meter{output: &a.output, verb: "scan"}
	roots, err := r.Scan(ctx, repo.ScanOptions{Progress: m.listener()})
	if m.close(); err != nil {
		return err
	}
	if err := a.result(struct {
		Roots []repo.Root `json:"roots"`
	}{roots}, func(p *printer) {
		for _, root := range roots {
			p.line("%s  %s", root.Reference, describeRoot(root))
		}
	}); err != nil {
		return err
	}
	switch {
	case len(roots) == 0:
		a.summary(`found nothing besides what "propolis ls" lists`)
	case slices.ContainsFunc(roots, func(root repo.Root) bool { return !root.Encrypted && !root.Incomplete }):
		a.summary(`found %s that "propolis ls" does not list; "propolis repair --scan" adds the unencrypted ones to the list`, count(len(roots), "root"))
	}
	return nil
}

func describeRoot(root repo.Root) string {
	if root.Encrypted {
		return "encrypted: this is the first half of its reference"
	}
	text := describeSize(root.Size, root.Files)
	if root.Name != "" {
		text += "  " + root.Name
	}
	if root.Incomplete {
		text += "  (partly lost)"
	}
	return text
}

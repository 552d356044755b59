package repo

import (
	"context"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/repo/internal/record"
	"github.com/propolis-store/propolis/repo/internal/scan"
)

// A Root is a file or folder that is in the stores and not on the list.
type Root struct {
	// Reference has only the address if the root is encrypted.
	Reference propolis.Reference `json:"reference"`
	// Encrypted says that nothing more is known without the rest of the reference.
	// Each file and node of an encrypted folder is a Root of its own.
	Encrypted bool `json:"encrypted"`
	// Name is that of the file, if it is a folder of one file.
	Name string `json:"name,omitempty"`
	Size int64  `json:"size"`
	// Files is the number of files in a folder, and 0 for a file on its own.
	Files int `json:"files,omitempty"`
	// Incomplete says that some of it is beyond recovery.
	Incomplete bool `json:"incomplete,omitempty"`
}

// ScanOptions say how to scan.
type ScanOptions struct {
	// Progress, if set, is told how much has been read. Its calls do not overlap.
	Progress func(Progress)
}

// Scan finds the files and folders that no entry accounts for, such as those of the
// first release once its catalogue is gone. It reads every chunk in the stores and
// writes nothing. The largest root comes first. [RepairOptions.Scan] lists them.
func (r *Repo) Scan(ctx context.Context, opts ScanOptions) ([]Root, error) {
	if err := r.Exists(); err != nil {
		return nil, err
	} else if r.setOfOne(ctx) != nil {
		return nil, ErrPartOfSet
	}
	l, err := r.load(ctx, false)
	if err != nil {
		return nil, err
	}
	if err := r.probe(ctx, l, true); err != nil {
		return nil, err
	}
	s := scan.Scan{Store: r.store, Known: references(l.here)}
	if opts.Progress != nil {
		s.Progress = func(bytes int64) { opts.Progress(Progress{Name: "the stores", Bytes: bytes, TotalBytes: -1}) }
	}
	found, err := s.Run(ctx)
	if err != nil {
		return nil, err
	}
	roots := make([]Root, len(found))
	for i, root := range found {
		roots[i] = Root(root)
	}
	return roots, nil
}

// recordRoots lists the plain roots that a scan finds, so that the pass covers them.
func (p *pass) recordRoots(ctx context.Context, r *Repo) error {
	roots, err := r.Scan(ctx, ScanOptions{Progress: p.Progress})
	if err != nil {
		return err
	}
	var whole []Root
	var encrypted int
	for _, root := range roots {
		switch {
		case root.Encrypted:
			encrypted++
		case root.Incomplete:
			// It may be what a prune has left of something forgotten.
			p.addGap(r, fmt.Errorf(`%v has no record and is partly lost, so it was not listed: "propolis get --salvage" saves what is left`, root.Reference))
		default:
			whole = append(whole, root)
		}
	}
	if encrypted > 0 {
		r.warn("found %s that no record here opens; only a whole reference can check or repair those", plural(encrypted, "encrypted root"))
	}
	if len(whole) == 0 {
		return nil
	}

	refs := make([]propolis.Reference, len(whole))
	for i, root := range whole {
		refs[i] = root.Reference
	}
	// No record says at which level they were put, and a check works that out.
	report, err := r.Check(ctx, CheckOptions{Scope: Scope{Protection: p.Protection, FilesOnly: true, Timeout: p.Timeout}, Quick: true}, refs...)
	if err != nil {
		return err
	}
	return r.update(ctx, record.SweepNothing, func(l *ledger) error {
		for i, root := range whole {
			if err := report.Files[i].Unreadable(); err != nil {
				p.addGap(r, fmt.Errorf("%v has no record, and was not listed: %w", root.Reference, err))
				continue
			}
			// When it was put is not known, so it must not become a name's newest version.
			if len(root.Name) > record.MaxNameSize || slices.ContainsFunc(l.here, func(it *item) bool { return it.Name == root.Name }) {
				root.Name = ""
			}
			it := r.newItem(root.Name, Content{root.Reference, root.Size, root.Files}, report.Files[i].Level, Protection{Survive: r.opts.Defaults.Survive})
			it.stores, it.Stores = l.names, len(r.members(ctx))
			l.here = append(l.here, it)
		}
		return nil
	})
}

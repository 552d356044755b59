package repo

import (
	"context"
	"errors"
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
	whole, refs := r.wholeRoots(roots, func(partlyLost error) { p.addGap(r, partlyLost) })
	if len(whole) == 0 {
		return nil
	}
	// No record says at which level they were put, and a check works that out.
	report, err := r.Check(ctx, CheckOptions{Scope: Scope{Protection: p.Protection, FilesOnly: true, Timeout: p.Timeout}, Quick: true}, targetsOf(refs)...)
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

// wholeRoots returns the roots that a repair can cover, and their references. It warns
// of the encrypted ones. One that is partly lost may be what a prune has left of
// something forgotten, so the caller decides what to make of those.
func (r *Repo) wholeRoots(roots []Root, partlyLost func(error)) (whole []Root, refs []propolis.Reference) {
	var encrypted int
	for _, root := range roots {
		switch {
		case root.Encrypted:
			encrypted++
		case root.Incomplete:
			partlyLost(fmt.Errorf(`%v has no record and is partly lost, so it was left out: "propolis get --salvage" saves what is left`, root.Reference))
		default:
			whole, refs = append(whole, root), append(refs, root.Reference)
		}
	}
	if encrypted > 0 {
		r.warn("found %s that no record here opens; only a whole reference can check or repair those", plural(encrypted, "encrypted root"))
	}
	return whole, refs
}

// repairUnlisted follows the repair of every entry in a set that has changed. Files
// with no record have lost their share too, so it repairs those and adds them to the
// report. A scan reads everything again, so it first looks for a sign of any.
func (r *Repo) repairUnlisted(ctx context.Context, opts RepairOptions, report Report) (Report, error) {
	quiet := *r
	quiet.opts.Warn = nil // the repair has said it all
	usage, err := quiet.Usage(ctx, UsageOptions{})
	if err == nil && !slices.ContainsFunc(usage.Stores, func(s Space) bool { return s.Unclaimed > 0 }) {
		return report, nil
	}
	roots, err := r.Scan(ctx, ScanOptions{Progress: opts.Progress})
	if errors.Is(err, errors.ErrUnsupported) {
		r.warn("any file that is not on the list was left out, since %v", err)
		return report, nil
	} else if err != nil {
		gap := fmt.Sprintf("any file that is not on the list was left out: %v", err)
		r.warn("%s", gap)
		report.Gaps, report.Status = append(report.Gaps, gap), max(report.Status, propolis.Unknown)
		return report, ctx.Err()
	}
	_, refs := r.wholeRoots(roots, func(partlyLost error) { r.warn("%v", partlyLost) })
	if len(refs) == 0 {
		return report, nil
	}
	r.warn(`also repairing %s with no record, which "propolis repair --scan" would add to the list`, plural(len(refs), "file"))
	opts.FilesOnly = true
	more, err := r.Repair(ctx, opts, targetsOf(refs)...)
	report.Files, report.Status = append(report.Files, more.Files...), max(report.Status, more.Status)
	return report, err
}

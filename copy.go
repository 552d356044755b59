package propolis

import (
	"context"
	"fmt"

	"github.com/propolis-store/propolis/internal/walk/audit"
	"github.com/propolis-store/propolis/internal/walk/write"
	"github.com/propolis-store/propolis/store"
)

// Copy stores the file at ref in dst under the same reference, with the chunks
// that [Put] would have written there. It rebuilds what src lacks, and does not
// write to src. Copying again resumes: dst keeps what it already holds.
//
// It covers one file. Given the reference of a directory, it copies only the top
// node: package repo copies whole directories.
//
// The report is of the file in src, with Written set. If some of it is beyond
// recovery, Copy stores the rest and returns an error that matches [ErrLost].
func Copy(ctx context.Context, dst, src store.Store, ref Reference, opts ...Option) (Report, error) {
	o, err := newOptions(opts)
	if err != nil {
		return Report{}, err
	}
	members, goal, err := o.destination(ctx, dst)
	if err != nil {
		return Report{}, err
	}
	a := o.audit(ctx, src, ref)
	a.Action = audit.Copy(write.NewOutput(members, goal.Survive))
	report, err := runAudit(ctx, a, 0)
	if err != nil {
		return Report{}, err
	}
	if err := o.finish(ctx, dst); err != nil {
		return Report{}, err
	}

	switch {
	case report.Status == Lost && report.Size < 0:
		return report, rootNotFound(ref.address)
	case report.Status == Lost:
		return report, &LostError{Ranges: report.Lost}
	case report.Status == Unknown && report.Margin < 0:
		for _, s := range report.Stores {
			if s.Error != "" {
				return report, fmt.Errorf("the copy is incomplete, as the source could not be asked: %s", s.Error)
			}
		}
	}
	return report, nil
}

package pack

import (
	"context"
	"path/filepath"
	"strings"

	"github.com/propolis-store/propolis/internal/notedir"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

type (
	leaseHandle = lease.Handle
	sweepHandle = sweep.Handle
)

// A disk implements [packstore.Disk].
type disk struct {
	*directory
	notes *notedir.Dir
}

func (d disk) SpendReserve() bool {
	return notedir.Spend(d.notes)
}

func (d disk) Reserve(ctx context.Context) error { return notedir.Reserve(ctx, d.notes) }

// RemoveDrafts need not wait for a draft to age. Its writer holds no lease, so it
// is dead or its put has failed.
func (d disk) RemoveDrafts() {
	notedir.Tidy(d.notes)
	names, _ := d.fs.List(d.join(draftDir))
	for _, name := range names {
		if strings.HasSuffix(name, draftSuffix) {
			_ = d.fs.RemoveUnclaimed(filepath.Join(d.path, draftDir, name)) // or the next prune does
		}
	}
}

func (d disk) Punch(name string, offset, length int64) error {
	return d.presence.Explain(d.fs.Punch(d.join(name), offset, length))
}

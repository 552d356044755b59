package packstore

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// A lookout is the Backend of a viewer. It minds the packs that a prune takes away.
type lookout struct {
	Backend
	viewer *viewer
	// shunned is the packs that a silent prune may yet remove. They count as gone,
	// so that no put relies on them.
	shunned atomic.Pointer[[]string]
	// missed is when a pack of the latest view was last found to have gone.
	missed atomic.Pointer[time.Time]
}

// newWatchedViewer returns a viewer of b, and its lookout.
func newWatchedViewer(b Backend) (*viewer, *lookout) {
	l := &lookout{Backend: b}
	l.viewer = newViewer(l)
	return l.viewer, l
}

func (l *lookout) shun(names []string) { l.shunned.Store(&names) }

func (l *lookout) shuns(name string) bool {
	names := l.shunned.Load()
	return names != nil && slices.Contains(*names, name)
}

func (l *lookout) List(ctx context.Context) ([]string, error) {
	names, err := l.Backend.List(ctx)
	return slices.DeleteFunc(names, l.shuns), err
}

// MayHaveChanged is sure of a change if a pack has gone. Its chunks may then be in
// a new one, however recent the listing.
func (l *lookout) MayHaveChanged(since time.Time) bool {
	missed := l.missed.Load()
	return (missed != nil && !missed.Before(since)) || l.Backend.MayHaveChanged(since)
}

func (l *lookout) Size(ctx context.Context, name string) (int64, error) {
	if l.shuns(name) {
		return 0, fs.ErrNotExist
	}
	size, err := l.Backend.Size(ctx, name)
	return size, l.note(name, err)
}

func (l *lookout) ReadAt(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	if l.shuns(name) {
		return 0, fs.ErrNotExist
	}
	n, err := l.Backend.ReadAt(ctx, name, p, offset)
	return n, l.note(name, err)
}

func (l *lookout) ReadTable(ctx context.Context, name string, p []byte, offset int64) (int, error) {
	n, err := l.Backend.ReadTable(ctx, name, p, offset)
	return n, l.note(name, err)
}

// note takes in the error of a read of a file, and returns it.
func (l *lookout) note(file string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		name, _ := packfile.ParseName(file)
		if v := l.viewer.view.Load(); v != nil && name.Kind == packfile.Pack && v.hasPack(name.ID) {
			l.missed.Store(new(time.Now()))
		}
	}
	return err
}

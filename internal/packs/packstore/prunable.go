package packstore

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// A Disk is the part of a prune that only a store on a file system needs, since
// only that can be full.
type Disk interface {
	// SpendReserve frees the space that was set aside, and reports whether there was any.
	SpendReserve() bool
	// Reserve sets space aside again.
	Reserve(ctx context.Context) error
	// RemoveDrafts removes what killed writers have left, as far as it can. No
	// writer holds a lease meanwhile.
	RemoveDrafts()
	// Punch durably frees a range of a file, which then reads as zeros. Where that
	// cannot be done, the error matches [errors.ErrUnsupported].
	Punch(name string, offset, length int64) error
}

// A sweeper implements [sweep.Sweeper].
type sweeper struct {
	*Store
	disk Disk // nil in a bucket
}

// MakePrunable has s keep its leases in the notes of place, and returns the handles
// for the store that embeds s. It must be called before s is used. A bucket has no disk.
func MakePrunable(s *Store, place lease.Place, disk Disk) (lease.Handle, sweep.Handle) {
	place.Fence, place.Refresh = sweeper{s, disk}.fence, s.refresh
	s.gate, s.notes = lease.NewGate(place), place.Notes
	return s.gate.Handle(), sweep.NewHandle(sweeper{s, disk})
}

// fence implements [lease.Place.Fence]. A pack or a hole is announced only once all
// that is needed of it is durable elsewhere, so anyone may finish its removal.
func (s sweeper) fence(ctx context.Context, _ string, announced []string) (gone bool, err error) {
	var packs []string
	var holes []hole
	for _, file := range announced {
		if name, ok := packfile.ParseName(file); ok && name.Kind == packfile.Pack {
			packs = append(packs, file)
		} else if h, ok := parseHole(file); ok && s.disk != nil {
			holes = append(holes, h)
		}
	}
	// If the file system has no holes, the prune cannot punch one either.
	if err := s.punch(holes); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return false, err
	}
	if err = s.removeFiles(ctx, packs); errors.Is(err, lease.ErrUndeletable) {
		return false, nil
	}
	return err == nil, err
}

// refresh implements [lease.Place.Refresh].
func (s *Store) refresh(ctx context.Context, condemned []string) error {
	s.lookout.shun(condemned)
	_, err := s.viewer.relist(ctx)
	return err
}

// removeFiles deletes files durably.
func (s *Store) removeFiles(ctx context.Context, names []string) error {
	if len(names) == 0 {
		return nil
	}
	for _, name := range names {
		switch err := s.backend.Remove(ctx, name); {
		case errors.Is(err, fs.ErrPermission):
			return lease.Undeletable(err)
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return err
		}
	}
	return s.backend.Sync()
}

// The bar is a pack with no records, whose ID has no time. No prune removes it, so
// the store always has a file of a version that the first release refuses.
func isBar(id packfile.ID) bool { return [8]byte(id[:]) == [8]byte{} }

func (s sweeper) Bar(ctx context.Context) error {
	v, err := s.viewer.relist(ctx)
	if err != nil || slices.ContainsFunc(v.packs, isBar) {
		return err
	}
	bar := newOpenPack(s.backend, 0)
	defer bar.close()
	clear(bar.name.ID[:8])
	return bar.publish(ctx)
}

// MakeRoom spends the reserve, and after that the indexes, from the smallest up.
func (s sweeper) MakeRoom(ctx context.Context) bool {
	if s.disk == nil {
		return false
	}
	if s.disk.SpendReserve() {
		return true
	}
	v, err := s.viewer.relist(ctx)
	if err != nil {
		return false
	}
	indexes := v.indexes()
	if len(indexes) == 0 {
		return false
	}
	smallest := slices.MinFunc(indexes, func(a, b *source) int { return cmp.Compare(a.entries(), b.entries()) })
	return s.removeFiles(ctx, []string{smallest.file}) == nil
}

// indexes returns the indexes that could be opened.
func (v *view) indexes() []*source {
	return slices.DeleteFunc(slices.Concat(v.sources, v.spare), func(src *source) bool {
		return src.Kind != packfile.Index || src.table == nil
	})
}

// reindexNote is there from before a prune removes its first pack until no index
// lists a pack that has gone.
const reindexNote = "reindex"

func (s *Store) reindexDue(ctx context.Context) (bool, error) {
	if s.notes == nil {
		return false, nil
	}
	notes, err := s.notes.ListNotes(ctx, reindexNote)
	return len(notes) > 0, err
}

func (s *Store) noteReindexDue(ctx context.Context) error {
	if due, err := s.reindexDue(ctx); due || err != nil {
		return err
	}
	return s.notes.WriteNotes(ctx, store.Note{Name: reindexNote})
}

// awaitsReindex reports whether a prune accounts for an index that was found to list
// a pack which has gone. That is then no sign of damage.
func (s *Store) awaitsReindex(ctx context.Context, index *source) bool {
	if due, _ := s.reindexDue(ctx); due { // if that cannot be asked, the fault stands
		return true
	}
	_, err := s.backend.ReadFile(ctx, index.file, 1)
	return errors.Is(err, fs.ErrNotExist) // the prune has finished meanwhile
}

// reindex replaces the indexes that list packs which have gone, if that is due.
func (s *Store) reindex(ctx context.Context) error {
	if due, err := s.reindexDue(ctx); !due {
		s.tidy(ctx) // indexes may have been removed to make room
		return err
	}
	if err := s.merging.acquire(ctx); err != nil {
		return err
	}
	defer s.merging.release()
	// On a full disk the old indexes must go first, to make room for the new ones.
	// Doing without those costs only speed.
	err := s.replaceStaleIndexes(ctx)
	if sweep.Full(err) {
		if err = s.removeStaleIndexes(ctx); err == nil {
			err = s.mergeAll(ctx, unindexedLimit)
		}
	}
	if err != nil && !sweep.Full(err) {
		return err
	}
	if err := s.backend.Sync(); err != nil {
		return err
	}
	return s.notes.RemoveNotes(ctx, reindexNote)
}

func (s *Store) staleIndexes(ctx context.Context) ([]*source, error) {
	v, err := s.viewer.relist(ctx)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(v.indexes(), func(src *source) bool {
		return !slices.ContainsFunc(src.packs(), func(id packfile.ID) bool { return !v.hasPack(id) })
	}), nil
}

func (s *Store) replaceStaleIndexes(ctx context.Context) error {
	stale, err := s.staleIndexes(ctx)
	if err != nil {
		return err
	}
	for _, src := range stale {
		src.damaged.Store(true)
	}
	return s.mergeAll(ctx, unindexedLimit)
}

func (s *Store) removeStaleIndexes(ctx context.Context) error {
	stale, err := s.staleIndexes(ctx)
	if err != nil {
		return err
	}
	names := make([]string, len(stale))
	for i, src := range stale {
		names[i] = src.file
	}
	return s.removeFiles(ctx, names)
}

// Package prune finds out which chunks of some stores are still needed, and frees
// the space of the rest. docs/pruning.md gives the design.
//
// Its memory does not grow with the stores: the lists of marks and of chunks are
// sorted, on disk once they are long, and compared side by side.
package prune

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/store"
)

// A Root is an entry that a record accounts for.
type Root struct {
	// Name is what errors call it.
	Name      string
	Reference propolis.Reference
	Level     propolis.Level
	Replicas  int
	Forgotten bool
}

// A Stage is a part of the work, which has a unit of progress of its own.
type Stage int

const (
	// Marking counts entries.
	Marking Stage = iota
	// Reading counts unclaimed chunks, whose total is not known.
	Reading
	// Removing counts the files of the stores.
	Removing
)

// A Job is what to survey.
type Job struct {
	// Store is where chunks are read: the only member, or the set.
	Store store.Store
	// Members are the stores to free space in. Each must be up, and have a sweeper.
	Members []store.Member
	// Roots must have every entry that any of the stores has a record of.
	Roots []Root
	// DropUnclaimed has the chunks that no record accounts for removed too.
	DropUnclaimed bool
	Scratch       spill.Scratch
	// Timeout bounds the wait for any one chunk.
	Timeout time.Duration
	// Doubt, if set, is told of each entry that cannot be followed to all of its
	// chunks, and the survey goes on. Its figures are then rough, and it must not sweep.
	Doubt func(error)
	// Progress, if set, is not called concurrently. A total that is unknown is -1.
	Progress func(stage Stage, done, total int64)
}

// A Survey knows, for every chunk of the stores, what needs it.
type Survey struct {
	Job
	members []*member
	marks   *markSet
	seen    *visits
}

// A member is a store under survey.
type member struct {
	store.Member
	notes     store.Notebook
	sweeper   sweep.Sweeper
	inventory sweep.Inventory
	plan      sweep.Plan
	// kept names its lists of kept chunks. No later one may be removed, since a
	// prune that is revoked does not know it at once.
	kept []string
	// unbarred says that there was no room to bar the first release before the sweep.
	unbarred bool
	// doomed is the bytes of the chunks that may go.
	doomed int64
}

// New surveys the stores. It writes nothing to them, and fails if anything that
// could refer to a chunk cannot be read. The caller must close the survey.
func New(ctx context.Context, job Job) (*Survey, error) {
	s := &Survey{Job: job, marks: &markSet{rows: spill.New[[2]uint64](job.Scratch)}, seen: new(visits)}
	if err := s.run(ctx); err != nil {
		s.Close()
		return nil, err
	}
	s.seen = nil
	return s, nil
}

func (s *Survey) run(ctx context.Context) error {
	share := s.Scratch
	share.Memory /= max(1, len(s.Members))
	for _, m := range s.Members {
		m := &member{Member: m, notes: m.Store.(store.Notebook), sweeper: sweep.Of(m.Store)}
		inventory, err := m.sweeper.Inventory(ctx, share)
		if err != nil {
			return m.blame(err)
		}
		m.inventory, s.members = inventory, append(s.members, m)
		if err := s.markLists(ctx, m); err != nil {
			return m.blame(err)
		}
	}
	if err := s.markRoots(ctx); err != nil {
		return err
	}
	return s.markUnclaimed(ctx)
}

func (m *member) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("store %s: %w", m.Name, err)
}

// Close releases the survey's memory and files.
func (s *Survey) Close() {
	s.marks.rows.Close()
	for _, m := range s.members {
		m.inventory.Close()
	}
}

func (s *Survey) report(stage Stage, done, total int64) {
	if s.Progress != nil {
		s.Progress(stage, done, total)
	}
}

func (s *Survey) newWalk(m mark) walk {
	return walk{marks: s.marks, seen: s.seen, store: s.Store, timeout: s.Timeout, mark: m, rough: s.Doubt != nil}
}

// unfollowable explains why an entry cannot be followed to all of its chunks. What
// is lost of it is a matter for a check, so the error does not match ErrLost.
func unfollowable(root Root, err error) error {
	if errors.Is(err, propolis.ErrLost) || errors.Is(err, propolis.ErrMalformed) {
		return fmt.Errorf("it is not known which chunks %s needs: %s; repair it from its original, or forget it", root.Name, err.Error())
	}
	return fmt.Errorf("it is not known which chunks %s needs: %w", root.Name, err)
}

func (s *Survey) markRoots(ctx context.Context) error {
	positions := make([]int, len(s.Roots))
	for i := range positions {
		positions[i] = i
	}
	var reporting sync.Mutex
	var done int64
	return parallel.Each(ctx, workers, positions, func(ctx context.Context, i int) error {
		root := s.Roots[i]
		w := s.newWalk(mark{live, owner(i + 1)})
		if root.Forgotten {
			w.mark = mark{reasons: forgotten}
		}
		w.level, w.replicas = tree.Level(root.Level), root.Replicas
		err := w.entry(ctx, root.Reference)
		reporting.Lock()
		defer reporting.Unlock()
		if err != nil && (s.Doubt == nil || ctx.Err() != nil) {
			return unfollowable(root, err)
		} else if err != nil {
			s.Doubt(unfollowable(root, err))
		}
		done++
		s.report(Marking, done, int64(len(s.Roots)))
		return nil
	})
}

// markLists takes in what writers and earlier prunes have noted in a store.
func (s *Survey) markLists(ctx context.Context, m *member) error {
	for kind, why := range map[keylist.Kind]reason{keylist.Kept: listed, keylist.Forgotten: forgotten} {
		names, err := m.lists(ctx, kind)
		if err != nil {
			return err
		}
		if kind == keylist.Kept {
			if m.kept = names; s.DropUnclaimed {
				continue
			}
		}
		for _, name := range names {
			switch keys, err := keylist.Read(ctx, m.notes, name); {
			case err == nil:
				s.marks.addKeys(mark{reasons: why}, keys...)
			case errors.Is(err, fs.ErrNotExist):
			case !errors.Is(err, keylist.ErrDamaged):
				return err
			case kind == keylist.Kept:
				return fmt.Errorf("%w; it names chunks that were stored without a record, "+
					"and deleting it gives up those that a forgotten entry has too", err)
			}
		}
	}
	return nil
}

func (m *member) lists(ctx context.Context, kind keylist.Kind) ([]string, error) {
	notes, err := m.notes.ListNotes(ctx, string(kind))
	names := make([]string, len(notes))
	for i, n := range notes {
		names[i] = n.Name
	}
	return names, err
}

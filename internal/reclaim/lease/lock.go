package lease

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/propolis-store/propolis/store"
)

// A Lock is a prune's sole right to change one store.
type Lock struct {
	*claim
	// announced is the notes of the files that are being removed.
	announced []string
	// unsure is set if they may or may not go.
	unsure bool
}

// ErrUndeletable is matched by the error for a store that refuses to delete.
var ErrUndeletable = errors.New("the store does not allow deleting")

// Undeletable returns the error for a store's plain refusal to delete a file.
func Undeletable(refusal error) error { return fmt.Errorf("%w: %w", ErrUndeletable, refusal) }

// patience is how long a prune keeps new writers out while it waits for others.
const patience = time.Second

// Exclude locks all the members, each of which must have a gate, and returns once
// their writers have finished. While one goes on for long, it lets others in too.
func Exclude(ctx context.Context, members []store.Member, waiting Waiting) ([]*Lock, error) {
	watches := make([]*watch, len(members))
	for i, m := range members {
		watches[i] = &watch{gate: Of(m.Store)}
		if err := watches[i].gate.prepareToPrune(ctx); err != nil {
			return nil, fmt.Errorf("store %s: %w", m.Name, err)
		}
	}
	told, began := "", time.Now()
	for b := (backoff{next: 20 * time.Millisecond, longest: 30 * time.Second}); ; {
		var locks []*Lock
		var obstacle string
		var err error
		for i := 0; i < len(members) && obstacle == "" && err == nil; i++ {
			var c *claim
			if c, err = watches[i].gate.post(ctx, prunePrefix); err == nil {
				locks = append(locks, &Lock{claim: c})
				obstacle, err = watches[i].drain(ctx, c)
			}
			if err != nil {
				err = fmt.Errorf("store %s: %w", members[i].Name, err)
			}
		}
		if obstacle == "" && err == nil {
			return locks, nil
		}
		for _, l := range locks {
			l.Unlock(ctx)
		}
		if err != nil {
			return nil, err
		}
		if obstacle != told && time.Since(began) >= patience {
			waiting.tell(obstacle)
			told = obstacle
		}
		if err := b.pause(ctx); err != nil {
			return nil, err
		}
	}
}

// prepareToPrune opens the store to pruning, and makes sure that it can delete.
func (g *Gate) prepareToPrune(ctx context.Context) error {
	prunes, err := g.read(ctx, prunePrefix)
	if err == nil && !prunes.ready {
		err = g.openToPruning(ctx)
	}
	if err != nil {
		return err
	}
	const probe = prunePrefix + "probe"
	if err := mark(ctx, g.place.Signals, probe); err != nil {
		return err
	}
	err = g.place.Signals.RemoveNotes(ctx, probe)
	if errors.Is(err, fs.ErrPermission) {
		return Undeletable(err)
	}
	return err
}

// drain waits a little for the writers that a new lock has found, and says who
// is still in the way, if anyone is.
func (w *watch) drain(ctx context.Context, lock *claim) (obstacle string, err error) {
	w.own = lock.id
	if err := w.setClock(ctx, lock); err != nil {
		return "", err
	}
	if h, err := w.blocker(ctx, prunePrefix); err != nil {
		return "", err
	} else if h != nil {
		return h.describe(prunePrefix), nil
	}
	for b, start := polling(), time.Now(); ; {
		switch h, err := w.blocker(ctx, writerPrefix); {
		case err != nil:
			return "", err
		case h == nil:
			return "", w.gate.clearRemains(ctx, lock.id)
		case time.Since(start) > patience:
			return h.describe(writerPrefix), nil
		}
		if err := b.pause(ctx); err != nil {
			return "", err
		}
	}
}

// clearRemains removes the notes of leases and locks that have ended, as those of
// a process that may not delete have, and finishes what their prunes announced.
func (g *Gate) clearRemains(ctx context.Context, own string) error {
	for _, prefix := range []string{prunePrefix, writerPrefix} {
		b, err := g.read(ctx, prefix)
		if err != nil {
			return err
		}
		var notes, ends []string
		for _, h := range b.byID {
			if h.id == own || (h.process != "" && !h.ended) {
				continue
			}
			if len(h.announced) > 0 {
				if gone, err := g.place.Fence(ctx, h.id, h.announced); err != nil {
					return err
				} else if !gone {
					return ErrUndeletable
				}
			}
			for _, name := range h.notes {
				if strings.HasSuffix(name, "."+factEnd) {
					ends = append(ends, name)
				} else {
					notes = append(notes, name)
				}
			}
		}
		// Without its end, what is left of a claim would seem to be held.
		for _, names := range [][]string{notes, ends} {
			if err := g.place.Signals.RemoveNotes(ctx, names...); err != nil {
				return err
			}
		}
	}
	return g.refresh(ctx, nil)
}

// ID tells the lock from all others. It is what [Place.Fence] is given.
func (l *Lock) ID() string { return l.id }

// Confirm returns nil if no other process has gone ahead since the lock was taken.
func (l *Lock) Confirm(ctx context.Context) error { return l.confirm(ctx) }

// BeginSweep must be called before the last copy of any chunk is removed.
func (l *Lock) BeginSweep(ctx context.Context) error {
	prunes, err := l.gate.read(ctx, prunePrefix)
	if err != nil || prunes.swept {
		return err
	}
	return mark(ctx, l.gate.place.Notes, sweptNote)
}

// Drop announces files, and calls remove if the lock still holds. Unless remove's
// error matches [ErrUndeletable], a removal may yet take effect after it has
// failed. After any error, nothing but Unlock may follow.
func (l *Lock) Drop(ctx context.Context, files []string, remove func() error) error {
	notes := make([]store.Note, len(files))
	for i, file := range files {
		notes[i].Name = l.note(factDrop + file)
		l.announced = append(l.announced, notes[i].Name)
	}
	signals := l.gate.place.Signals
	if err := signals.WriteNotes(ctx, notes...); err != nil {
		return err
	}
	if err := l.confirm(ctx); err != nil {
		return err
	}
	if err := remove(); err != nil {
		l.unsure = !errors.Is(err, ErrUndeletable)
		return err
	}
	if err := signals.RemoveNotes(ctx, l.announced...); err != nil {
		return err
	}
	l.announced = nil
	return nil
}

// Unlock lets writers in again. If a removal may yet take effect, it leaves the
// lock as a killed prune does, for the next process to fence.
func (l *Lock) Unlock(ctx context.Context) {
	if l.unsure {
		l.stop()
	} else {
		l.withdraw(ctx, l.announced...)
	}
}

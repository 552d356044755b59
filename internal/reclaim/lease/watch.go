package lease

import (
	"context"
	"fmt"
	"time"
)

// A watch follows the holders of a store's leases or locks, and clears away
// those that have died or fallen silent.
type watch struct {
	gate *Gate
	// own is the ID of a claim to pass over.
	own string
	// The store's clock showed storeTime at localTime.
	storeTime, localTime time.Time
	seen                 map[string]sighting
}

// A sighting is a holder's latest sign of life, and when it was first seen here.
type sighting struct{ heard, at time.Time }

// setClock learns the store's time from the note of a new claim.
func (w *watch) setClock(ctx context.Context, c *claim) error {
	notes, err := w.gate.place.Signals.ListNotes(ctx, c.note(factBy))
	if len(notes) > 0 {
		w.storeTime, w.localTime = notes[0].Time, time.Now()
	}
	return err
}

// silent reports whether a holder has given no sign of life for too long, by the
// store's clock or by this machine's.
func (w *watch) silent(h *holder) bool {
	if w.seen == nil {
		w.seen = make(map[string]sighting)
	}
	if s, ok := w.seen[h.id]; !ok || !s.heard.Equal(h.heard) {
		w.seen[h.id] = sighting{h.heard, time.Now()}
	}
	return time.Since(w.seen[h.id].at) > expiry ||
		(!w.storeTime.IsZero() && w.storeTime.Sub(h.heard)+time.Since(w.localTime) > expiry)
}

// blocker returns a holder that must be waited for, or nil if there is none.
func (w *watch) blocker(ctx context.Context, prefix string) (blocker *holder, err error) {
	b, err := w.gate.read(ctx, prefix)
	if err != nil {
		return nil, err
	}
	for _, h := range b.holders() {
		if h.id == w.own {
			continue
		}
		switch state := stateOf(h.process, h.id); {
		case state == dead:
			err = w.gate.clear(ctx, prefix, h.id)
		case !w.silent(h), state == running && prefix == writerPrefix:
			// Revoking a writer makes it fail, so one that is only stopped is waited for.
			blocker = h
		default:
			if err = mark(ctx, w.gate.place.Notes, prunePrefix+h.id+"."+factRevoked); err == nil {
				err = w.gate.clear(ctx, prefix, h.id)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("take over from a process that has stopped: %w", err)
		}
	}
	return blocker, nil
}

// outwait returns when no one holds a claim with the prefix.
func (w *watch) outwait(ctx context.Context, prefix string, waiting Waiting) error {
	told := false
	for b := polling(); ; {
		h, err := w.blocker(ctx, prefix)
		if h == nil {
			return err
		}
		if !told && b.next >= time.Second {
			waiting.tell(h.describe(prefix))
			told = true
		}
		if err := b.pause(ctx); err != nil {
			return err
		}
	}
}

func (h *holder) describe(prefix string) string {
	what := "a prune"
	if prefix == writerPrefix {
		what = "a put, repair or copy"
	}
	if p, ok := parseProcess(h.process); ok && p.local() {
		return fmt.Sprintf("waiting for %s in process %d to finish", what, p.pid)
	}
	return fmt.Sprintf("waiting for %s to finish, or to be silent for %.0f minutes", what, expiry.Minutes())
}

// clear removes a holder that is dead or revoked, after fencing it if it is a prune.
func (g *Gate) clear(ctx context.Context, prefix, id string) error {
	// A prune announces a file, and removes it only if it is not revoked after
	// that. So a listing made now shows all that it can still remove.
	b, err := g.read(ctx, prefix)
	if err != nil || b.byID[id] == nil {
		return err
	}
	h := b.byID[id]
	if prefix == prunePrefix {
		if gone, err := g.place.Fence(ctx, id, h.announced); err != nil {
			return err
		} else if !gone {
			// The announcements stay, for the next prune to see to.
			return mark(ctx, g.place.Signals, prefix+id+"."+factEnd)
		}
	}
	return g.erase(ctx, prefix, id, h.notes)
}

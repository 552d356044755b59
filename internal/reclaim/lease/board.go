package lease

import (
	"context"
	"fmt"
	"strings"
	"time"
)

// Every note of the protocol is empty, so that it can be written to a full disk.
// Those of one lease or lock are named PREFIX-ID.FACT.
const (
	writerPrefix = "lease-"
	prunePrefix  = "prune-"

	factBy   = "by-"   // the process that holds it; there for as long as it is held
	factBeat = "beat-" // a sign of life
	factDrop = "drop-" // a file that the prune is about to remove
	factEnd  = "end"   // stands in for removing the others, where that is refused
	// factRevoked always goes with prunePrefix, so that a writer has only one
	// listing to make. It is never removed.
	factRevoked = "revoked"

	// readyNote says that the store may be pruned, and sweptNote that a prune has
	// removed chunks from it.
	readyNote = prunePrefix + "ready"
	sweptNote = prunePrefix + "swept"
)

// A board is one listing of the notes of leases, or of those of locks.
type board struct {
	ready, swept bool
	byID         map[string]*holder
}

// A holder is what the notes say of one lease or lock.
type holder struct {
	id             string
	process        string
	ended, revoked bool
	announced      []string
	// notes has all but the revocation, and last the one that names the process.
	notes []string
	// heard is the time of the latest note, by the store's clock.
	heard time.Time
}

func (g *Gate) read(ctx context.Context, prefix string) (*board, error) {
	notes, err := g.place.Signals.ListNotes(ctx, prefix)
	if err != nil {
		return nil, fmt.Errorf("look for other processes that use the store: %w", err)
	}
	b := &board{byID: make(map[string]*holder)}
	for _, n := range notes {
		b.swept = b.swept || n.Name == sweptNote
		b.ready = b.ready || b.swept || n.Name == readyNote
		id, fact, ok := strings.Cut(strings.TrimPrefix(n.Name, prefix), ".")
		if !ok {
			continue
		}
		h := b.byID[id]
		if h == nil {
			h = &holder{id: id}
			b.byID[id] = h
		}
		if fact == factRevoked {
			h.revoked = true
			continue
		}
		if process, ok := strings.CutPrefix(fact, factBy); ok {
			h.process, h.notes = process, append(h.notes, n.Name)
		} else {
			h.notes = append([]string{n.Name}, h.notes...)
		}
		if file, ok := strings.CutPrefix(fact, factDrop); ok {
			h.announced = append(h.announced, file)
		}
		if h.ended = h.ended || fact == factEnd; n.Time.After(h.heard) {
			h.heard = n.Time
		}
	}
	return b, nil
}

// holders returns the leases or locks that have not been released.
func (b *board) holders() (holders []*holder) {
	for _, h := range b.byID {
		if h.process != "" && !h.ended {
			holders = append(holders, h)
		}
	}
	return holders
}

func (b *board) revoked(id string) bool { return b.byID[id] != nil && b.byID[id].revoked }

// announced returns the files that prunes have said they will remove.
func (b *board) announced() (files []string) {
	for _, h := range b.byID {
		files = append(files, h.announced...)
	}
	return files
}

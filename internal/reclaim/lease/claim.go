package lease

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/propolis-store/propolis/store"
)

// A claim is a lease or a lock of this process.
type claim struct {
	gate       *Gate
	prefix, id string
	// lifetime ends when the claim is withdrawn.
	lifetime context.Context
	end      context.CancelFunc
	// ready says that the store is known to be open to pruning.
	ready atomic.Bool
	// unrecorded has what was put under the claim, if no record will account for it.
	unrecorded *tops

	mu     sync.Mutex
	timer  *time.Timer
	beats  []string // the notes that are signs of life, oldest first
	beaten int
}

// claimed has the IDs of this process's claims.
var claimed sync.Map

func (g *Gate) post(ctx context.Context, prefix string) (*claim, error) {
	c := &claim{gate: g, prefix: prefix, id: strings.ToLower(rand.Text()[:16])}
	c.lifetime, c.end = context.WithCancel(context.WithoutCancel(ctx))
	claimed.Store(c.id, nil)
	c.mu.Lock()
	c.timer = time.AfterFunc(renewal, c.beat)
	c.mu.Unlock()
	if err := g.place.Signals.WriteNotes(ctx, store.Note{Name: c.note(factBy + self())}); err != nil {
		c.stop()
		if ctx.Err() != nil { // the write may have got through
			ctx, cancel := tidying(ctx)
			defer cancel()
			_ = g.place.Signals.RemoveNotes(ctx, c.note(factBy+self())) // or it expires
		}
		return nil, err
	}
	return c, nil
}

func (c *claim) note(fact string) string { return c.prefix + c.id + "." + fact }

// beat writes a sign of life. If that fails, the next beat tries again.
func (c *claim) beat() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lifetime.Err() != nil {
		return
	}
	defer c.timer.Reset(renewal)
	c.beaten++
	name, signals := c.note(factBeat+strconv.Itoa(c.beaten)), c.gate.place.Signals
	if signals.WriteNotes(c.lifetime, store.Note{Name: name}) != nil {
		return
	}
	// A listing can miss both a note that is being written and one that is being
	// removed, so the one between them stays.
	if c.beats = append(c.beats, name); len(c.beats) > 2 {
		_ = signals.RemoveNotes(c.lifetime, c.beats[0]) // or the next prune does
		c.beats = c.beats[1:]
	}
}

// confirm returns an error unless the claim has held from its start until now.
func (c *claim) confirm(ctx context.Context) error {
	prunes, err := c.gate.read(ctx, prunePrefix)
	switch {
	case err != nil || !prunes.revoked(c.id):
		return err
	case c.prefix == prunePrefix:
		return ErrRevoked
	}
	return ErrOvertaken
}

// stop ends the signs of life, and leaves the notes as a killed process would.
func (c *claim) stop() {
	c.end()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.timer.Stop()
	claimed.Delete(c.id)
}

// withdraw gives up the claim and any other notes of it, even if ctx has ended.
// If the store cannot be told, the claim expires.
func (c *claim) withdraw(ctx context.Context, notes ...string) {
	c.stop()
	ctx, cancel := tidying(ctx)
	defer cancel()
	_ = c.gate.erase(ctx, c.prefix, c.id, slices.Concat(notes, c.beats, []string{c.note(factBy + self())}))
}

// tidying returns the context for a little work that is due even if ctx has ended.
func tidying(ctx context.Context) (context.Context, context.CancelFunc) {
	patience := time.Minute
	if ctx.Err() != nil {
		patience = 2 * time.Second
	}
	return context.WithTimeout(context.WithoutCancel(ctx), patience)
}

// erase removes the notes of a lease or a lock, or else says that it has ended.
func (g *Gate) erase(ctx context.Context, prefix, id string, notes []string) error {
	if g.place.Signals.RemoveNotes(ctx, notes...) == nil {
		return nil
	}
	if err := mark(ctx, g.place.Signals, prefix+id+"."+factEnd); err != nil {
		return fmt.Errorf("clear the notes %s%s.*: %w", prefix, id, err)
	}
	return nil
}

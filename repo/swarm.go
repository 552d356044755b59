package repo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// expiryWarning is how long before a batch runs out a check starts to warn of it.
const expiryWarning = 14 * 24 * time.Hour

// A Batch says how long a postage batch lasts. Swarm drops the chunks that a batch
// paid for when it runs out. A node cannot tell which batch paid for a chunk, so this
// is about the one that the [Repo] was given.
type Batch struct {
	ID string `json:"id"`
	// Expires is the node's estimate at today's price. It is zero if Expired is set.
	Expires time.Time `json:"expires,omitzero"`
	// Expired says that the batch has run out, or never existed.
	Expired bool `json:"expired,omitempty"`
	// Soon says that it has less than 14 days left.
	Soon bool `json:"soon,omitempty"`
}

func beeNodes(members []store.Member) (nodes []*bee.Store) {
	for _, m := range members {
		if node, ok := m.Store.(*bee.Store); ok {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// Batch asks how long the repo's postage batch lasts. It returns nil if there is no
// batch, and an error if the node does not tell.
func (r *Repo) Batch(ctx context.Context) (*Batch, error) {
	nodes := beeNodes(r.members(ctx))
	if len(nodes) == 0 || nodes[0].Batch() == "" {
		return nil, nil //nolint:nilnil // Having no batch is no failure.
	}
	b := &Batch{ID: nodes[0].Batch()}
	expires, err := nodes[0].Expiry(ctx)
	switch {
	case errors.Is(err, bee.ErrBatchExpired):
		b.Expired = true
	case err != nil:
		return nil, fmt.Errorf("cannot tell when postage batch %.12s runs out: %w", b.ID, err)
	case expires.IsZero():
		return nil, fmt.Errorf("the node does not tell when postage batch %.12s runs out", b.ID)
	default:
		b.Expires, b.Soon = expires.UTC().Round(time.Second), time.Until(expires) < expiryWarning
	}
	return b, nil
}

// batch is like Batch, and warns unless the batch is known to last.
func (r *Repo) batch(ctx context.Context) *Batch {
	const renew = `"propolis repair --renew --batch NEW"`
	b, err := r.Batch(ctx)
	switch {
	case err != nil:
		r.warn("%v", err)
	case b == nil:
	case b.Expired:
		r.warn("postage batch %.12s has expired, or never existed: Swarm is dropping all that it paid for, so run %s at once", b.ID, renew)
	case b.Soon:
		r.warn("postage batch %.12s runs out in %s, and Swarm then drops all that it paid for: top it up, or run %s",
			b.ID, describeWait(time.Until(b.Expires)), renew)
	}
	return b
}

func describeWait(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d >= 2*day:
		return "about " + plural(int(d.Round(day)/day), "day")
	case d >= time.Hour:
		return "about " + plural(int(d.Round(time.Hour)/time.Hour), "hour")
	}
	return "less than an hour"
}

// doubtIsolated withdraws a verdict that depends on a Bee node with no peers. Such a
// node answers from its own disk, which says nothing about Swarm.
func (r *Repo) doubtIsolated(ctx context.Context, h Health) Health {
	members := r.members(ctx)
	for i, m := range members {
		node, ok := m.Store.(*bee.Store)
		if !ok {
			continue
		}
		switch err := node.CheckPeers(ctx); {
		case err == nil:
		case len(members) == 1:
			return failed(fmt.Errorf("%s: %w", node, err))
		case i < len(h.Stores):
			h.Stores[i].Error, h.Status = err.Error(), max(h.Status, propolis.Damaged)
		}
	}
	return h
}

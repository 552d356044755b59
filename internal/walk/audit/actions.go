package audit

import (
	"context"
	"fmt"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/internal/walk/write"
)

// Copy returns the Action that stores what is at hand of each group in out,
// just as writing the file there would.
func Copy(out *write.Output) Action {
	return func(ctx context.Context, _ *Stores, g *Group) (written int, err error) {
		for i := range g.Items {
			if g.Items[i].shard != nil {
				written += 1 + len(g.Items[i].Replicas)
			}
		}
		if written == 0 {
			return 0, nil
		}
		if g.Refs == nil {
			var sites []replica.Site
			for _, r := range g.Items[0].Replicas {
				sites = append(sites, r.Site)
			}
			return written, out.PutRoot(ctx, g.Items[0].chunk(), sites)
		}
		chunks := make([]chunk.Chunk, len(g.index))
		for i := range chunks {
			chunks[i] = g.item(i).chunk()
		}
		return written, out.PutGroup(ctx, g.Refs, chunks)
	}
}

// Mend returns the Action that writes back what is missing or corrupt, and adds
// the copies that a group lacks to outlive any survive members. It only adds
// chunks and replaces bad ones, so stopping it leaves nothing worse.
func Mend(survive int, dryRun bool) Action {
	return func(ctx context.Context, stores *Stores, g *Group) (int, error) {
		m := &mending{stores: stores, down: stores.downNow()}
		var own []piece
		for i := range g.Items {
			item := &g.Items[i]
			if item.shard == nil {
				continue
			}
			own = append(own, piece{item.Address, item.Weight, item.Finding, item.chunk})
			var replicas []piece
			for _, r := range item.Replicas {
				replicas = append(replicas, piece{r.Address, 1, r.Finding, func() chunk.Chunk { return r.Wrap(item.chunk()) }})
			}
			if g.Refs == nil {
				m.plan(append(own, replicas...), len(replicas), survive)
			} else {
				m.plan(replicas, len(replicas)-1, 0)
			}
		}
		switch {
		case g.Refs == nil:
		case g.decodable():
			m.plan(own, g.spare(), survive)
		default:
			m.plan(own, 0, 0)
		}
		if dryRun {
			return m.count(nil), nil
		}
		return m.write(ctx)
	}
}

// A piece is a chunk that can be written.
type piece struct {
	address chunk.Address
	weight  int
	Finding
	make func() chunk.Chunk
}

// A mending is the writes for one group.
type mending struct {
	stores *Stores
	down   place.Mask
	chunks []chunk.Chunk
	to     []place.Mask
}

// plan adds the writes that pieces need, placing them as the writer would.
func (m *mending) plan(pieces []piece, spare, survive int) {
	if len(pieces) == 0 {
		return
	}
	goal, turn := place.Goal{Members: len(m.stores.members), Survive: survive}, place.Turn(pieces[0].address)
	shards := make([]place.Shard, len(pieces))
	for i, p := range pieces {
		shards[i].Weight = p.weight
	}
	// A member that is down is taken to hold what the writer gave it. Making
	// its share again elsewhere would fill the others over a loose cable.
	if m.down != 0 {
		goal.Complete(shards, spare, turn)
		goal.Down = m.down
	}
	for i, p := range pieces {
		shards[i].Holders = shards[i].Holders&m.down | p.good | p.corrupt
	}
	goal.Complete(shards, spare, turn)
	for i, p := range pieces {
		if to := shards[i].Holders &^ p.good &^ m.down; to != 0 {
			m.chunks, m.to = append(m.chunks, p.make()), append(m.to, to)
		}
	}
}

// write goes on without a member of a set that refuses its share.
func (m *mending) write(ctx context.Context) (int, error) {
	errs := place.Put(ctx, m.stores.members, m.chunks, m.to)
	for member, err := range errs {
		if err == nil {
			continue
		}
		if len(errs) == 1 || ctx.Err() != nil {
			return m.count(errs), err
		}
		m.stores.report(member, fmt.Errorf("write: %w", err), true)
	}
	return m.count(errs), nil
}

// count returns the number of chunks for the members without an error.
func (m *mending) count(errs []error) (chunks int) {
	var failed place.Mask
	for member, err := range errs {
		if err != nil {
			failed |= 1 << member
		}
	}
	for _, to := range m.to {
		chunks += (to &^ failed).Count()
	}
	return chunks
}

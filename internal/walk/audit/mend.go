package audit

import (
	"context"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
)

// A Mend writes back what is missing or corrupt, and adds the copies that a group
// lacks to outlive the loss of members and of their files. It only adds chunks and
// replaces bad ones, so stopping it leaves nothing worse.
type Mend struct {
	// Survive is the number of members that a group must outlive.
	Survive int
	// Scatter also gives lanes to the chunks that were stored without.
	Scatter bool
	DryRun  bool
}

// Action is an [Action]. It reads back what it writes, so that the group's
// findings are those after the repair.
func (m Mend) Action(ctx context.Context, stores *Stores, g *Group) (int, error) {
	job := &mending{Mend: m, stores: stores, group: g, down: stores.downNow(), writes: make([][]delivery, len(stores.members))}
	var own []piece
	for i := range g.Items {
		item := &g.Items[i]
		if item.shard == nil {
			continue
		}
		from := len(own)
		for addr, t := range item.targets {
			own = append(own, piece{t, addr, 1})
		}
		if copies := own[from:]; g.Refs == nil {
			job.plan(ctx, copies, len(copies)-1, m.Survive, len(copies)-1)
		} else {
			job.plan(ctx, copies[1:], len(copies)-2, 0, len(copies)-2)
			own, own[from].weight = own[:from+1], item.Weight
		}
	}
	switch {
	case g.Refs == nil:
	case g.decodable():
		job.plan(ctx, own, g.spare(), m.Survive, g.Refs.Scheme.Level.FilesSurvived())
	default:
		job.plan(ctx, own, g.spare(), 0, g.Refs.Scheme.Level.FilesSurvived())
	}
	return job.write(ctx)
}

// A piece is a chunk that can be written: an item that is at hand, or a replica
// of one.
type piece struct {
	target
	address chunk.Address
	weight  int
}

func (p piece) chunk() chunk.Chunk {
	if p.site != nil {
		return p.site.Wrap(p.item.chunk())
	}
	return p.item.chunk()
}

// A delivery is a group to put in one member.
type delivery struct {
	store.Group
	// added is the pieces that get a new copy, and copies how many they get.
	added  []piece
	copies int
}

// A mending is the writes for one group.
type mending struct {
	Mend
	stores *Stores
	group  *Group
	down   place.Mask
	writes [][]delivery // by member
}

// plan adds the writes that pieces need, placing them as the writer would. They
// can spare some places, and must outlive the loss of some members or some files.
func (m *mending) plan(ctx context.Context, pieces []piece, spare, members, files int) {
	if len(pieces) == 0 {
		return
	}
	goal, turn := place.Goal{Members: len(m.stores.members), Survive: members}, place.Turn(pieces[0].address)
	shards := make([]place.Shard, len(pieces))
	for i, p := range pieces {
		shards[i].Weight = p.weight
	}
	// A member that is down is taken to hold what the writer gave it. It may only be
	// unplugged, and rebuilding its share elsewhere would fill up the other members for
	// nothing.
	if m.down != 0 {
		goal.Complete(shards, spare, turn)
		goal.Down = m.down
	}
	for i, p := range pieces {
		shards[i].Holders = shards[i].Holders&m.down | p.finding.good | p.finding.corrupt
	}
	goal.Complete(shards, spare, turn)

	for member := range m.stores.members {
		share := make([]piece, 0, len(pieces))
		for i, p := range pieces {
			if (shards[i].Holders &^ m.down).Has(member) {
				share = append(share, p)
			}
		}
		if d := m.deliver(ctx, member, share, store.Group{Spare: spare, Survive: files}); d.copies > 0 {
			m.writes[member] = append(m.writes[member], d)
		}
	}
}

// deliver returns what a member needs in order to hold its share of a group.
func (m *mending) deliver(ctx context.Context, member int, share []piece, g store.Group) delivery {
	d := delivery{Group: g}
	good := func(p piece) bool { return p.finding.good.Has(member) }
	laneless := func(p piece) bool { return p.finding.lanes(member) == place.NoLane }
	if !scatters(m.stores.members[member]) || (!m.Scatter && slices.ContainsFunc(share, laneless)) {
		share = slices.DeleteFunc(share, good)
		d.added, d.copies = share, len(share)
	} else {
		// The copies that the group needs may be among those that were not offered.
		if d.count(member, share); slices.ContainsFunc(d.added, good) && m.stores.sightAll(ctx, m.group) {
			d.count(member, share)
		}
	}
	if d.copies > 0 && !m.DryRun {
		for _, p := range share {
			d.Chunks, d.Weights = append(d.Chunks, p.chunk()), append(d.Weights, p.weight)
		}
	}
	return d
}

// count works out which copies a member that scatters will add, given its share.
func (d *delivery) count(member int, share []piece) {
	shards := make([]place.Shard, len(share))
	for i, p := range share {
		shards[i] = place.Shard{Weight: p.weight, Holders: p.finding.lanes(member)}
	}
	place.Scatter(shards, d.Spare, d.Survive)
	d.added, d.copies = nil, 0
	for i, p := range share {
		if lanes := shards[i].Holders &^ p.finding.lanes(member); lanes != 0 {
			d.added, d.copies = append(d.added, p), d.copies+lanes.Count()
		}
	}
}

// write goes on without a member of a set that refuses its share.
func (m *mending) write(ctx context.Context) (written int, err error) {
	if !slices.ContainsFunc(m.writes, func(ds []delivery) bool { return len(ds) > 0 }) {
		return 0, nil
	}
	errs := place.Each(m.stores.members, func(member int) error {
		for _, d := range m.writes[member] {
			if m.DryRun {
				break
			}
			if err := store.PutGroup(ctx, m.stores.members[member].Store, d.Group); err != nil {
				return err
			}
		}
		return nil
	})
	for member, err := range errs {
		switch {
		case err == nil:
			written += m.readBack(ctx, member)
		case len(errs) == 1 || ctx.Err() != nil:
			return written, err
		default:
			m.stores.report(member, fmt.Errorf("write: %w", err), true)
		}
	}
	return written, nil
}

// readBack looks again for what a member was given, and returns how many copies
// that was.
func (m *mending) readBack(ctx context.Context, member int) (copies int) {
	q := new(query)
	for _, d := range m.writes[member] {
		copies += d.copies
		for _, p := range d.added {
			q.addrs, q.targets = append(q.addrs, p.address), append(q.targets, p.target)
		}
	}
	if copies > 0 && !m.DryRun {
		m.stores.ask(ctx, member, q, false)
		m.group.allSighted = false
	}
	return copies
}

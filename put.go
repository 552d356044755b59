package propolis

import (
	"context"
	"fmt"
	"io"

	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/replica"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/internal/walk/write"
	"github.com/propolis-store/propolis/store"
)

// Put stores everything that r yields and returns its reference, once all of
// its chunks are durable. Memory does not grow with the length of r. Without
// encryption, the reference depends on the content and the level alone, and
// with [WithSecret] on the secret too. To compute it without storing anything,
// put to [store.Discard].
//
// After an error, some chunks may have been stored. They harm nothing, and
// putting the file again reuses them unless their keys were random.
func Put(ctx context.Context, st store.Store, r io.Reader, opts ...Option) (Reference, error) {
	o, err := newOptions(opts)
	if err != nil {
		return Reference{}, err
	}
	members, goal, err := o.destination(ctx, st)
	if err != nil {
		return Reference{}, err
	}
	encoder := write.Encoder{
		Coding:  write.Coding{Scheme: tree.Scheme{Level: o.levelFor(goal, -1), Encrypted: o.encrypted}, Deriver: o.deriver},
		Workers: o.workers,
		Output:  write.NewOutput(members, goal.Survive),
	}
	room := erasure.NewShard(nil)
	defer room.Free()
	root, data, err := encoder.Encode(ctx, r, room)
	if err != nil {
		return Reference{}, err
	}
	if err := encoder.Output.PutRoot(ctx, data, o.rootSites(root)); err != nil {
		return Reference{}, err
	}
	if err := o.finish(ctx, st); err != nil {
		return Reference{}, err
	}
	return Reference{root.Address, root.Key, root.Encrypted}, nil
}

// A Plan is how a file would be stored.
type Plan struct {
	Level  Level
	Stores int
	// Survives is how many of the stores, whichever they are, the file outlives.
	Survives int
}

// PlanPut returns the plan for a file of size bytes, or the reason why [Put]
// would refuse it. It writes nothing.
//
// On a set of stores and without [WithLevel], it chooses the level, [Medium] or
// above, that keeps the promise of [WithSurvive] in the least space. A negative
// size stands for a large file, which is what Put itself assumes.
func PlanPut(ctx context.Context, st store.Store, size int64, opts ...Option) (Plan, error) {
	o, err := newOptions(opts)
	if err != nil {
		return Plan{}, err
	}
	_, goal, err := o.destination(ctx, st)
	if err != nil {
		return Plan{}, err
	}
	return Plan{Level(o.levelFor(goal, size)), goal.Members, goal.Survive}, nil
}

// promise returns the number of members whose loss a file must survive.
func (o *options) promise(members int) int {
	if o.survive != nil {
		return *o.survive
	}
	return min(1, members-1)
}

// destination returns the members of st, if a new file can go on all of them.
func (o *options) destination(ctx context.Context, st store.Store) ([]store.Member, place.Goal, error) {
	members := place.Members(ctx, st)
	goal := place.Goal{Members: len(members), Survive: o.promise(len(members))}
	if err := goal.Validate(); err != nil {
		return nil, goal, fmt.Errorf("%w: %w", ErrOption, err)
	}
	for _, m := range members {
		if m.Down != nil {
			return nil, goal, fmt.Errorf("store %s is down, and a new file needs every store: %w", m.Name, m.Down)
		}
	}
	return members, goal, nil
}

func (o *options) levelFor(goal place.Goal, size int64) tree.Level {
	best := tree.Level(o.level)
	if o.levelSet || goal.Survive == 0 {
		return best
	}
	if size < 0 {
		size = 1 << 40
	}
	chunks := func(level tree.Level) int64 {
		replicas := max(o.replicas, 1<<level.ReplicaDepth())
		total := int64(goal.Copies(1+replicas, replicas))
		for shape, count := range (tree.Scheme{Level: level, Encrypted: o.encrypted}).Census(min(size, MaxSize)) {
			total += count * int64(goal.Copies(shape.Shards(), shape.Parities))
		}
		return total
	}
	for level := best + 1; level <= tree.MaxLevel; level++ {
		if chunks(level) < chunks(best) {
			best = level
		}
	}
	return best
}

func (o *options) rootSites(root tree.Node) []replica.Site {
	return replica.RootSites(root.Address, root.Level.ReplicaDepth(), o.replicas)
}

// finish makes what was put durable, unless the caller has taken that on.
func (o *options) finish(ctx context.Context, st store.Store) error {
	if !o.flush {
		return nil
	}
	return st.Flush(ctx)
}

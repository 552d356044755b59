package repo

import (
	"context"
	"math/bits"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
)

// levelOf returns the level for the parts of one chunk, which do not record theirs,
// and whether it is a guess.
//
// The root's replicas show the least that it can have been. That is never taken
// to be under medium: no replicas may as well mean that all are lost. Only a
// longer file in the same directory can tell of none.
func (j job) levelOf(ctx context.Context, files []manifest.Entry) (level propolis.Level, assumed bool) {
	if j.level != nil {
		return *j.level, false
	}
	if level, ok := j.recordedLevel(ctx, j.ref); ok {
		return level, false
	}
	if level := j.replicatedLevel(ctx); level > propolis.None {
		return level, true
	}
	for _, f := range files {
		if level, ok := j.recordedLevel(ctx, f.Reference); ok {
			return level, false
		}
	}
	return propolis.Medium, true
}

func (j job) recordedLevel(ctx context.Context, ref propolis.Reference) (propolis.Level, bool) {
	r, err := propolis.Open(ctx, j.store, ref, j.opts...)
	if err != nil {
		return propolis.None, false // the verb will say what is wrong
	}
	defer r.Close()
	return r.Level()
}

// replicatedLevel returns the least level that accounts for the root's replicas.
func (j job) replicatedLevel(ctx context.Context) (level propolis.Level) {
	note := func(g propolis.GroupReport) {
		for i, state := range g.Shards[1:] {
			if g.Height == 0 && (state == propolis.ShardGood || state == propolis.ShardCorrupt) {
				level = propolis.Level(max(1, bits.Len(uint(i)))) // level n has 2ⁿ replicas
			}
		}
	}
	opts := j.options(propolis.WithLevel(propolis.Paranoid), propolis.WithReplicas(0), propolis.WithQuick(true), propolis.WithGroups(note))
	if _, err := propolis.Check(ctx, j.store, j.ref, opts...); err != nil {
		return propolis.None
	}
	return level
}

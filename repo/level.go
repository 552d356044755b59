package repo

import (
	"context"
	"math/bits"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/manifest"
)

// levelOf returns the level of the job's root, and whether it is a guess. A file of
// one chunk does not record its level, and the replicas that are found give only a
// lower bound for it.
func (j job) levelOf(ctx context.Context) (level propolis.Level, assumed bool) {
	if j.level != nil {
		return *j.level, false
	}
	if level, ok := j.recordedLevel(ctx, j.ref); ok {
		return level, false
	}
	level, _ = j.replicatedLevel(ctx, j.ref)
	return level, true
}

// atLeastMedium raises a guessed level to medium. Finding no replicas does not prove
// the level none, since they may all be lost.
func atLeastMedium(level propolis.Level, assumed bool) propolis.Level {
	if assumed {
		return max(level, propolis.Medium)
	}
	return level
}

// levelsOf returns the levels for the nodes and the files of a directory that are one
// chunk long. The two differ if a client, such as bee-js with streamDirectory, cut the
// files into chunks itself and left only the nodes to Bee.
func (j job) levelsOf(ctx context.Context, entries []manifest.Entry) (nodes, files propolis.Level, assumed bool) {
	if j.level != nil {
		return *j.level, *j.level, false
	}
	nodes, assumed = j.levelOf(ctx)
	files, recorded, ok := j.sampledLevel(ctx, entries)
	switch {
	case !ok:
		nodes = atLeastMedium(nodes, assumed)
		return nodes, nodes, assumed
	case files == propolis.None:
		return nodes, files, !recorded
	case recorded && assumed:
		return files, files, false
	case assumed:
		nodes = max(nodes, files)
	}
	return nodes, nodes, assumed
}

// sampledLevel returns what a few of the files tell of their level, and whether one of
// them records it. One short file without replicas tells nothing, as it may have lost
// them. Several tell that there never were any.
func (j job) sampledLevel(ctx context.Context, entries []manifest.Entry) (level propolis.Level, recorded, ok bool) {
	const sampleSize = 8
	var short []propolis.Reference
	for _, e := range entries {
		if slices.Contains(short, e.Reference) {
			continue
		}
		if level, ok := j.recordedLevel(ctx, e.Reference); ok {
			return level, true, true
		}
		if short = append(short, e.Reference); len(short) == sampleSize {
			break
		}
	}
	for _, ref := range short {
		if level, sure := j.replicatedLevel(ctx, ref); level > propolis.None || !sure {
			return level, false, level > propolis.None
		}
	}
	return propolis.None, false, len(short) > 1
}

func (j job) recordedLevel(ctx context.Context, ref propolis.Reference) (propolis.Level, bool) {
	r, err := propolis.Open(ctx, j.store, ref, j.opts...)
	if err != nil {
		return propolis.None, false // the verb will say what is wrong
	}
	defer r.Close()
	return r.Level()
}

// replicatedLevel returns the least level that accounts for the replicas of a root, and
// whether the root was read and the store answered for each replica.
func (j job) replicatedLevel(ctx context.Context, ref propolis.Reference) (level propolis.Level, sure bool) {
	note := func(g propolis.GroupReport) {
		for i, state := range g.Shards[1:] {
			if g.Height == 0 && (state == propolis.ShardGood || state == propolis.ShardCorrupt) {
				level = propolis.Level(max(1, bits.Len(uint(i)))) // level n has 2ⁿ replicas
			}
		}
	}
	opts := j.options(propolis.WithLevel(propolis.Paranoid), propolis.WithReplicas(0), propolis.WithQuick(true), propolis.WithGroups(note))
	report, err := propolis.Check(ctx, j.store, ref, opts...)
	if err != nil {
		return propolis.None, false
	}
	return level, report.Size >= 0 && report.Unreachable == 0
}

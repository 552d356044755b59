package packstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

const (
	// parallelRewrites is how many new packs are written at once, if there is room.
	parallelRewrites = 4
	// removalBatch is how many packs are announced and removed at a time.
	removalBatch = 32
)

// A compactor carries out a compaction.
type compactor struct {
	*compaction
	lock     *lease.Lock
	progress func(files int64)

	mu      sync.Mutex // held to use the lock, and to change a pack's fate
	freed   int64
	removed int
	// halted is why a removal failed, after which the lock may not be used.
	halted error
	// hollowed is the last dropped record that was looked at for a hole.
	hollowed spot
}

func (c *compaction) Run(ctx context.Context, lock *lease.Lock, progress func(int64)) (freed int64, err error) {
	if !c.runnable {
		return 0, errors.New("a plan that was not verified cannot be run")
	}
	if c.disk != nil {
		c.disk.RemoveDrafts()
	}
	r := &compactor{compaction: c, lock: lock, progress: progress}
	if c.tally.Removes > 0 {
		err = r.compact(ctx)
		c.tally.Leaves = c.wasteLeft()
	}
	if err == nil {
		err = c.reindex(ctx)
	}
	if err == nil && c.disk != nil {
		err = c.disk.Reserve(ctx)
	}
	return max(0, r.freed), err
}

func (r *compactor) compact(ctx context.Context) error {
	if err := r.confirmUnchanged(ctx); err != nil {
		return err
	}
	// A copy that supersedes another may be in a pack whose writer died too soon.
	if err := r.backend.Sync(); err != nil {
		return err
	}
	if err := r.noteReindexDue(ctx); err != nil {
		return err
	}
	if err := r.remove(ctx, r.deadPacks()); err != nil {
		return err
	}
	for tries := 1; ; {
		err := r.rewriteAll(ctx, r.rewrites(), parallelRewrites)
		if !sweep.Full(err) || r.halted != nil {
			return err
		}
		// The disk is full. Each pack that is rewritten makes room for larger ones.
		cheapest, before := r.cheapest(tries), r.removed
		if len(cheapest) == 0 {
			return nil // merging frees next to nothing
		}
		err = r.rewriteAll(ctx, slices.Collect(slices.Chunk(cheapest, 1)), 1)
		switch {
		case err != nil && (!sweep.Full(err) || r.halted != nil):
			return err
		case r.removed > before:
			tries *= 2
		case tries > 1:
			tries = 1
		default:
			if err := r.makeRoom(ctx, r.keptBytes(cheapest[0]), err); err != nil {
				return err
			}
		}
	}
}

// makeRoom frees some of the bytes that a rewrite lacks, or explains that the disk is full.
func (r *compactor) makeRoom(ctx context.Context, bytes int64, full error) error {
	if r.MakeRoom(ctx) {
		return nil
	}
	if made, err := r.hollow(ctx, bytes); made || err != nil {
		return err
	}
	const mebibyte = 1 << 20
	return fmt.Errorf("every pack with waste also has chunks in use, and there is no room to copy those: "+
		"free %d MiB on the disk, or forget more, and prune again (%w)", bytes/mebibyte+1, full)
}

// confirmUnchanged looks for packs that the first release has written since the
// inventory. They have no lane, and may rely on chunks that are about to go.
func (r *compactor) confirmUnchanged(ctx context.Context) error {
	v, err := r.viewer.relist(ctx)
	if err != nil {
		return err
	}
	known := make(map[packfile.ID]bool)
	for _, pack := range r.packs {
		known[pack.id] = true
	}
	if slices.ContainsFunc(v.packs, func(id packfile.ID) bool { return id.Lane() == 0 && !known[id] && !isBar(id) }) {
		return sweep.ErrUnannounced
	}
	return nil
}

// cheapest returns, in order, the n wasteful packs that take the least room to rewrite.
func (r *compactor) cheapest(n int) []int {
	packs := slices.DeleteFunc(slices.Concat(r.rewrites()...), func(pack int) bool { return !r.wasteful(pack) })
	slices.SortFunc(packs, func(a, b int) int { return cmp.Compare(r.keptBytes(a), r.keptBytes(b)) })
	return slices.Sorted(slices.Values(packs[:min(n, len(packs))]))
}

// rewriteAll rewrites runs of packs, which are in order.
func (r *compactor) rewriteAll(ctx context.Context, runs [][]int, workers int) error {
	// A failure starts no more runs, and lets those finish that are under way.
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	rows := r.dropped.Cursor()
	for _, run := range runs {
		var dropped []spot
		for row, ok := rows.Peek(); ok && spot(row[0]).pack() <= run[len(run)-1]; row, ok = rows.Peek() {
			rows.Next()
			if _, in := slices.BinarySearch(run, spot(row[0]).pack()); in {
				dropped = append(dropped, spot(row[0]))
			}
		}
		if rows.Err() != nil || running.Err() != nil {
			break
		}
		group.Go(func() error { return r.rewrite(ctx, run, dropped) })
	}
	return cmp.Or(group.Wait(), rows.Err(), ctx.Err())
}

// rewrite commits one pack with all but the dropped records of a run, and only then
// removes the run.
func (r *compactor) rewrite(ctx context.Context, run []int, dropped []spot) error {
	out := newOpenPack(r.backend, r.packs[run[0]].id.Lane())
	defer out.close()
	reader := r.newSpotReader()
	var copied, stuck []int
	for _, pack := range run {
		if whole, err := r.copyKept(ctx, reader, out, pack, dropped); err != nil {
			return err
		} else if whole {
			copied = append(copied, pack)
		} else {
			stuck = append(stuck, pack)
		}
	}
	var written int64
	if len(out.entries) > 0 {
		var err error
		if written, err = r.publish(ctx, out); err != nil {
			return err
		}
	}
	r.mu.Lock()
	r.freed -= written
	for _, pack := range stuck {
		r.fates[pack].stuck = true
		r.progress(1)
	}
	r.mu.Unlock()
	return r.remove(ctx, copied)
}

// copyKept appends the records of a pack that are not dropped to out. It leaves out
// those that prove corrupt, and reports whether it could read all the others.
func (r *compactor) copyKept(ctx context.Context, reader *spotReader, out *openPack, pack int, dropped []spot) (whole bool, err error) {
	now, entries, err := r.stock(ctx, r.packs[pack].id)
	if err != nil || now != r.packs[pack] {
		return false, err
	}
	kept := make([]spot, 0, len(entries))
	for _, e := range entries {
		if _, goes := slices.BinarySearch(dropped, newSpot(pack, e)); !goes {
			kept = append(kept, newSpot(pack, e))
		}
	}
	slices.Sort(kept)
	whole = true
	err = reader.read(ctx, kept, func(found reading) error {
		if found.state != sound {
			whole = whole && found.state == corrupt
			return nil
		}
		found.Offset = out.size()
		out.entries = append(out.entries, found.Entry())
		return out.append(found.Record)
	})
	return whole, err
}

// publish commits a new pack, and returns its size.
func (r *compactor) publish(ctx context.Context, out *openPack) (int64, error) {
	if err := out.publish(ctx); err != nil {
		return 0, err
	}
	if err := r.viewer.addPacks(ctx, []*source{newSource(out.name, out.table)}); err != nil {
		return 0, err
	}
	r.tidy(ctx) // or readers would have ever more tables to search
	return r.backend.Size(ctx, out.name.String())
}

// remove deletes packs of which nothing is needed any more.
func (r *compactor) remove(ctx context.Context, packs []int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for batch := range slices.Chunk(packs, removalBatch) {
		if err := cmp.Or(r.halted, ctx.Err()); err != nil {
			return err
		}
		names := make([]string, len(batch))
		for i, pack := range batch {
			names[i] = packName(r.packs[pack].id)
		}
		// A removal that is cut short leaves the lock for others to wait out.
		r.halted = r.lock.Drop(ctx, names, func() error { return r.removeFiles(context.WithoutCancel(ctx), names) })
		if r.halted != nil {
			return r.halted
		}
		for _, pack := range batch {
			r.fates[pack].removed, r.freed = true, r.freed+r.packs[pack].size
		}
		r.removed += len(batch)
		r.progress(int64(len(batch)))
	}
	return nil
}

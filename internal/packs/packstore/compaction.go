package packstore

import (
	"context"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

const (
	// A pack is rewritten if more than one part in wastePart of it is waste, which
	// keeps the waste of the store under 5% of what is in use.
	wastePart = 25
	// A pack is small if it is less than one part in smallPart full.
	smallPart = 4
	// maxMergedDrops bounds the memory for the dropped spots of one rewrite.
	maxMergedDrops = 4 * packfile.MaxRecords
)

// A compaction implements [sweep.Plan].
type compaction struct {
	*inventory
	tally sweep.Tally
	fates []fate // one for each pack
	// dropped has the spots of the records that go, if the plan is to be run.
	dropped  *spill.Sorter[[1]uint64]
	runnable bool
}

// A fate is what is to become of a pack.
type fate struct {
	// drops counts its records that go, and waste is their bytes.
	drops int
	waste int64
	// faulty says that one of those is damaged.
	faulty bool
	// removed says that it has gone, and stuck that it must stay since it could not be copied.
	removed, stuck bool
}

func (inv *inventory) Plan(ctx context.Context, drop sweep.Filter, verify bool) (sweep.Plan, error) {
	c := &compaction{inventory: inv, fates: make([]fate, len(inv.packs)), dropped: spill.New[[1]uint64](inv.scratch), runnable: verify}
	inv.plans = append(inv.plans, c)
	rivals := map[bool]*spill.Sorter[[2]uint64]{false: spill.New[[2]uint64](inv.scratch), true: spill.New[[2]uint64](inv.scratch)}
	defer rivals[false].Close()
	defer rivals[true].Close()

	err := inv.eachKey(ctx, func(key uint64, spots []spot) error {
		doomed, err := drop(key)
		inv.sift(spots, func(at spot, needed bool) {
			if len(spots) > 1 && verify {
				rivals[doomed].Add([2]uint64{uint64(at), key})
			} else if doomed || !needed {
				c.drop(at, !needed)
			}
		})
		return err
	})
	if err == nil {
		err = c.judgeRivals(ctx, rivals[false], rivals[true])
	}
	if err != nil {
		return nil, err
	}
	c.count()
	return c, nil
}

// drop lets a record go. It is surplus if it would go even though its chunk stayed.
func (c *compaction) drop(at spot, surplus bool) {
	f := &c.fates[at.pack()]
	f.drops, f.waste = f.drops+1, f.waste+at.bytes()
	if surplus {
		c.tally.Surplus += at.bytes()
	}
	if c.runnable {
		c.dropped.Add([1]uint64{uint64(at)})
	}
}

// count completes the tally.
func (c *compaction) count() {
	for _, pack := range c.packs {
		if pack.salvaged && !pack.obscured {
			c.tally.Surplus += max(0, pack.size-pack.bytes)
		}
	}
	c.tally.Leaves = c.wasteLeft()
	for _, packs := range append(c.rewrites(), c.deadPacks()) {
		var records int
		var bytes int64
		for _, number := range packs {
			records, bytes = records+c.keptRecords(number), bytes+c.keptBytes(number)
			c.tally.Removes++
			c.tally.Frees += c.packs[number].size
			c.tally.Leaves -= c.fates[number].waste
		}
		c.tally.Copies += bytes
		c.tally.Frees -= publishedSize(records, bytes)
	}
	c.tally.Frees = max(0, c.tally.Frees)
}

func (c *compaction) wasteLeft() (bytes int64) {
	for _, f := range c.fates {
		if !f.removed {
			bytes += f.waste
		}
	}
	return bytes
}

func (c *compaction) Tally() sweep.Tally { return c.tally }

func (c *compaction) keptBytes(pack int) int64 { return c.packs[pack].bytes - c.fates[pack].waste }
func (c *compaction) keptRecords(pack int) int { return c.packs[pack].records - c.fates[pack].drops }

func (c *compaction) removable(pack int) bool {
	return !c.packs[pack].obscured && !c.fates[pack].removed && !c.fates[pack].stuck
}

// wasteful reports whether a pack is worth rewriting for its own sake.
func (c *compaction) wasteful(pack int) bool {
	return c.packs[pack].salvaged || c.fates[pack].faulty || c.fates[pack].waste*wastePart > c.packs[pack].bytes
}

func (c *compaction) small(pack int) bool {
	return c.keptBytes(pack) < c.packSize/smallPart && c.keptRecords(pack) < packfile.MaxRecords/smallPart
}

// deadPacks returns the packs of which nothing is needed.
func (c *compaction) deadPacks() (dead []int) {
	for pack := range c.packs {
		if c.removable(pack) && c.keptRecords(pack) == 0 {
			dead = append(dead, pack)
		}
	}
	return dead
}

// rewrites returns the packs that are still to be rewritten, in order, in runs that
// each make one new pack. A run is of one lane, so no chunk changes its lane.
func (c *compaction) rewrites() (runs [][]int) {
	var run []int
	var bytes int64
	var records, drops int
	end := func() {
		if len(run) > 1 || (len(run) == 1 && c.wasteful(run[0])) {
			runs = append(runs, run)
		}
		run, bytes, records, drops = nil, 0, 0, 0
	}
	for pack := range c.packs {
		if !c.removable(pack) || c.keptRecords(pack) == 0 || (!c.wasteful(pack) && !c.small(pack)) {
			continue
		}
		if len(run) > 0 && (c.packs[pack].id.Lane() != c.packs[run[0]].id.Lane() || bytes+c.keptBytes(pack) > c.packSize ||
			records+c.keptRecords(pack) > packfile.MaxRecords || drops > maxMergedDrops) {
			end()
		}
		run = append(run, pack)
		bytes, records, drops = bytes+c.keptBytes(pack), records+c.keptRecords(pack), drops+c.fates[pack].drops
	}
	end()
	return runs
}

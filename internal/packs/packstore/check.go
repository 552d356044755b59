package packstore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// CheckIndex implements [store.Indexer]. It reads every table, which is about
// 1% of the store, and the records of packs whose tables are damaged.
func (s *Store) CheckIndex(ctx context.Context) ([]string, error) {
	c, err := s.check(ctx)
	if err != nil {
		return nil, err
	}
	return c.faults, nil
}

// RepairIndex implements [store.Indexer]. It writes indexes in place of the bad
// ones, and for packs whose tables are damaged, and takes back the packs that
// have lost their names. It leaves every other pack as it is.
func (s *Store) RepairIndex(ctx context.Context) error {
	if err := s.merging.acquire(ctx); err != nil {
		return err
	}
	defer s.merging.release()
	c, err := s.check(ctx)
	if err != nil || len(c.faults) == 0 {
		return err
	}
	if c.badLabel != "" {
		if err := s.writeLabel(ctx, c.badLabel, c.label); err != nil {
			return err
		}
	}
	if err := s.replaceTables(ctx, c.bad); err != nil {
		return err
	}
	for _, name := range c.strays {
		if err := s.takeBack(ctx, name); err != nil {
			return fmt.Errorf("take back %q: %w", name, err)
		}
	}
	return nil
}

// replaceTables indexes every pack anew whose table, or index, is bad.
func (s *Store) replaceTables(ctx context.Context, bad map[packfile.Name]bool) error {
	v, err := s.viewer.relist(ctx)
	if err != nil {
		return err
	}
	for _, src := range slices.Concat(v.sources, v.spare) {
		if src.unreadable.Store(false); bad[src.Name] {
			src.damaged.Store(true)
		}
	}
	return s.mergeAll(ctx, 1)
}

// A check is the findings of one look at a store's files.
type check struct {
	backend Backend
	view    *view
	// pruning reports whether a prune is why an index lists a pack that has gone.
	pruning func(ctx context.Context, index *source) bool

	badLabel string
	label    []byte
	strays   []string // packs under other names that hold what the store lacks

	mu     sync.Mutex
	faults []string
	bad    map[packfile.Name]bool
}

func (c *check) report(src *source, fault string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.bad[src.Name] {
		c.bad[src.Name], c.faults = true, append(c.faults, src.file+": "+fault)
	}
}

func (s *Store) check(ctx context.Context) (c *check, err error) {
	if err := s.usable(ctx); err != nil {
		return nil, err
	}
	c = &check{backend: s.backend, pruning: s.awaitsReindex, bad: make(map[packfile.Name]bool)}
	// The viewer and the backend's cache may remember files as they once were.
	if c.view, err = list(ctx, s.backend, s.backend.ReadAt, nil); err != nil {
		return nil, err
	}
	for _, src := range slices.Concat(c.view.sources, c.view.spare) {
		// A writer may merge an index away at any time. A pack that cannot be read
		// cannot be mended, and the checks of the files in it say so.
		if err := c.checkSource(ctx, src); err != nil && !concernsOneFile(err) {
			return nil, err
		}
	}
	// A few more than the limit are what a writer leaves if it is stopped.
	loose := slices.DeleteFunc(c.view.unindexed(), func(src *source) bool { return src.err != nil || src.unreadable.Load() })
	if n := len(loose); n >= 3*unindexedLimit {
		c.faults = append(c.faults, fmt.Sprintf("%d packs are in no index, which slows reading", n))
	}
	if c.strays, err = s.neededStrays(ctx, c.view); err != nil {
		return nil, err
	}
	for _, name := range c.strays {
		c.faults = append(c.faults, fmt.Sprintf("%q: this is a pack under another name, with chunks that the store lacks", name))
	}
	if c.badLabel, c.label, err = s.badLabelFile(ctx); err != nil {
		return nil, err
	}
	if c.badLabel != "" {
		c.faults = append(c.faults, c.badLabel+": this copy of the label is missing, damaged or out of date")
	}
	return c, nil
}

// A digest sums up a set of entries, whatever their order and pack number.
type digest struct{ count, sum uint64 }

func (d *digest) add(e packfile.Entry) {
	d.count++
	d.sum += (e.Key | 1) * (uint64(e.Offset)<<17 | uint64(e.Size)<<1 | 1)
}

func (c *check) checkSource(ctx context.Context, src *source) error {
	switch {
	case src.err != nil && src.Kind == packfile.Pack:
		return src.err
	case src.err != nil:
		c.report(src, src.err.Error())
		return nil //nolint:nilerr // An index can be made again, so this is a finding.
	case src.damaged.Load():
		return c.reportTable(ctx, src, "the end of its table is damaged or cut off")
	}
	digests := make([]digest, len(src.packs()))
	err := each(src.table.Cursor(file{ctx, c.backend.ReadAt, src.file}), func(e packfile.Entry) { digests[e.Pack].add(e) })
	if errors.Is(err, packfile.ErrDamaged) {
		return c.reportTable(ctx, src, err.Error())
	}
	if err != nil || src.Kind == packfile.Pack {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelReads)
	pruning := sync.OnceValue(func() bool { return c.pruning(ctx, src) })
	for number, d := range digests {
		group.Go(func() error { return c.compare(ctx, src, uint32(number), d, pruning) })
	}
	return group.Wait()
}

// reportTable reports a damaged table, unless it is that of a pack whose records
// cannot all be read to make another.
func (c *check) reportTable(ctx context.Context, src *source, fault string) error {
	if src.Kind == packfile.Pack {
		if _, err := scanPack(ctx, c.backend, src.file); err != nil {
			src.unreadable.Store(true)
			return err
		}
	}
	c.report(src, fault)
	return nil
}

// compare makes sure that an index has every record of one of its packs. It may
// have more, which were lost to damage and are a matter for the files' checks.
func (c *check) compare(ctx context.Context, index *source, number uint32, indexed digest, pruning func() bool) error {
	id := index.packs()[number]
	entries, err := c.packEntries(ctx, id)
	if errors.Is(err, fs.ErrNotExist) && !pruning() {
		c.report(index, "it lists "+packName(id)+", which is gone")
		return nil
	}
	if concernsOneFile(err) || !c.view.serves(index, int(number)) {
		return nil
	}
	var actual digest
	for _, e := range entries {
		actual.add(e)
	}
	if err != nil || actual == indexed {
		return err
	}
	var page packfile.PageBuffer
	for _, e := range entries {
		found, err := index.table.Find(nil, file{ctx, c.backend.ReadTable, index.file}, e.Key, &page)
		if err != nil && !errors.Is(err, packfile.ErrDamaged) {
			return err
		}
		if e.Pack = number; !slices.Contains(found, e) {
			c.report(index, "it lacks records of "+packName(id))
			break
		}
	}
	return nil
}

// packEntries returns a pack's table, or failing that its records' entries.
func (c *check) packEntries(ctx context.Context, id packfile.ID) ([]packfile.Entry, error) {
	src := openSource(ctx, c.backend, c.backend.ReadTable, packfile.Name{ID: id, Kind: packfile.Pack})
	if src.err != nil {
		return nil, src.err
	}
	if !src.damaged.Load() {
		entries := make([]packfile.Entry, 0, src.entries())
		err := each(src.table.Cursor(file{ctx, c.backend.ReadTable, src.file}), func(e packfile.Entry) { entries = append(entries, e) })
		if !errors.Is(err, packfile.ErrDamaged) {
			return entries, err
		}
	}
	return scanPack(ctx, c.backend, src.file)
}

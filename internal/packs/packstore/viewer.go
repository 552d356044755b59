package packstore

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/internal/packs/packfile"
)

// parallelReads is how many files are opened or checked at once.
const parallelReads = 8

// A view is the files of a store at one time. It is never changed.
type view struct {
	// listed is when the listing began.
	listed time.Time
	// packs is every pack, sorted.
	packs []packfile.ID
	// sources between them cover every pack.
	sources []*source
	// spare is the indexes that are damaged or add nothing.
	spare []*source
}

func (v *view) hasPack(id packfile.ID) bool {
	_, found := slices.BinarySearchFunc(v.packs, id, packfile.ID.Compare)
	return found
}

// unindexed returns the sources that are packs.
func (v *view) unindexed() []*source {
	return slices.DeleteFunc(slices.Clone(v.sources), func(src *source) bool { return src.Kind != packfile.Pack })
}

// A viewer keeps the latest view of a store, and what speeds up searching it.
type viewer struct {
	backend  Backend
	salvager salvager

	updating lock
	view     atomic.Pointer[view]
	// failed is set while the last listing has failed, so that the view cannot
	// vouch for a chunk's absence.
	failed atomic.Bool

	// recent is the source that last had a key. It likely has the next.
	recent  atomic.Pointer[source]
	filling lock
	shared  *filter // under filling
}

func newViewer(b Backend) *viewer {
	return &viewer{backend: b, salvager: salvager{backend: b, lock: newLock()}, updating: newLock(), filling: newLock()}
}

// current returns the latest view, however old.
func (c *viewer) current(ctx context.Context) (*view, error) {
	if v := c.view.Load(); v != nil {
		return v, nil
	}
	return c.listedSince(ctx, time.Time{})
}

// fresh returns a view with what other processes have stored.
func (c *viewer) fresh(ctx context.Context) (*view, error) {
	v := c.view.Load()
	if v == nil || (!c.failed.Load() && !c.backend.MayHaveChanged(v.listed)) {
		return c.current(ctx)
	}
	return c.relist(ctx)
}

// relist returns a view from a listing begun after the call.
func (c *viewer) relist(ctx context.Context) (*view, error) { return c.listedSince(ctx, time.Now()) }

// listedSince lets the callers that wait together share one listing.
func (c *viewer) listedSince(ctx context.Context, since time.Time) (*view, error) {
	if err := c.updating.acquire(ctx); err != nil {
		return nil, err
	}
	defer c.updating.release()
	old := c.view.Load()
	if old != nil && old.listed.After(since) {
		return old, nil
	}
	v, err := list(ctx, c.backend, c.backend.ReadTable, old)
	if c.failed.Store(err != nil); err != nil {
		return nil, err
	}
	c.view.Store(v)
	return v, nil
}

// add enters a pack that this process has committed, without a listing.
func (c *viewer) add(ctx context.Context, name packfile.Name, table *packfile.Table) error {
	if err := c.updating.acquire(ctx); err != nil {
		return err
	}
	defer c.updating.release()
	v := *c.view.Load()
	if i, found := slices.BinarySearchFunc(v.packs, name.ID, packfile.ID.Compare); !found {
		v.packs = slices.Insert(slices.Clone(v.packs), i, name.ID)
		v.sources = append(slices.Clip(v.sources), newSource(name, table))
		c.view.Store(&v)
	}
	return nil
}

// forget takes the spare indexes of v, which are gone, out of the latest view.
func (c *viewer) forget(v *view) {
	without := *v
	without.spare = nil
	c.view.CompareAndSwap(v, &without)
}

// list makes a view, with the sources of old, which may be nil, that still serve.
func list(ctx context.Context, b Backend, read readFunc, old *view) (*view, error) {
	known := make(map[packfile.Name]*source)
	if old != nil {
		for _, src := range slices.Concat(old.sources, old.spare) {
			// A file that could not be opened gets another chance.
			if src.err == nil || src.damaged.Load() {
				known[src.Name] = src
			}
		}
	}
	open := func(ids []packfile.ID, kind packfile.Kind) ([]*source, error) {
		sources := make([]*source, len(ids))
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(parallelReads)
		for i, id := range ids {
			name := packfile.Name{ID: id, Kind: kind}
			if sources[i] = known[name]; sources[i] != nil {
				continue
			}
			group.Go(func() error {
				sources[i] = openSource(ctx, b, read, name)
				if err := sources[i].err; !concernsOneFile(err) {
					return err
				}
				return nil
			})
		}
		return sources, group.Wait()
	}

	v := new(view)
	var indexes []*source
	// An index that vanishes was merged into one that the listing may lack.
	// Listing again is cheaper than opening all its packs.
	const attempts = 3
	for range attempts {
		ids, err := v.list(ctx, b)
		if err != nil {
			return nil, err
		}
		if indexes, err = open(ids, packfile.Index); err != nil {
			return nil, err
		}
		if indexes = slices.DeleteFunc(indexes, vanished); len(indexes) == len(ids) {
			break
		}
	}
	unindexed, err := open(v.choose(indexes), packfile.Pack)
	if err != nil {
		return nil, err
	}
	v.sources = append(v.sources, slices.DeleteFunc(unindexed, vanished)...)
	return v, nil
}

func vanished(src *source) bool { return errors.Is(src.err, fs.ErrNotExist) }

// concernsOneFile reports whether err leaves the rest of the store usable.
func concernsOneFile(err error) bool {
	_, ok := errors.AsType[*fs.PathError](err)
	return ok || errors.Is(err, fs.ErrNotExist)
}

// list fills in the view's packs, and returns the indexes.
func (v *view) list(ctx context.Context, b Backend) (indexes []packfile.ID, err error) {
	v.listed, v.packs = time.Now(), nil
	names, err := b.List(ctx)
	for _, s := range names {
		switch name, ok := packfile.ParseName(s); {
		case !ok:
		case name.Kind == packfile.Pack:
			v.packs = append(v.packs, name.ID)
		default:
			indexes = append(indexes, name.ID)
		}
	}
	slices.SortFunc(v.packs, packfile.ID.Compare)
	return indexes, err
}

// choose sorts indexes into sources and spares, and returns the packs that none
// covers. Every process makes the same choice, so that two never remove each
// other's equal indexes.
func (v *view) choose(indexes []*source) (unindexed []packfile.ID) {
	var sound []*source
	for _, src := range indexes {
		if src.err != nil || src.damaged.Load() {
			v.spare = append(v.spare, src)
		} else {
			sound = append(sound, src)
		}
	}
	slices.SortFunc(sound, func(a, b *source) int {
		return cmp.Or(cmp.Compare(len(b.packs()), len(a.packs())), b.ID.Compare(a.ID))
	})
	covered := make([]bool, len(v.packs))
	for _, src := range sound {
		useful := false
		for _, id := range src.packs() {
			if i, found := slices.BinarySearchFunc(v.packs, id, packfile.ID.Compare); found && !covered[i] {
				covered[i], useful = true, true
			}
		}
		if useful {
			v.sources = append(v.sources, src)
		} else {
			v.spare = append(v.spare, src)
		}
	}
	for i, id := range v.packs {
		if !covered[i] {
			unindexed = append(unindexed, id)
		}
	}
	return unindexed
}

// noteMiss counts a fruitless search of a table, and puts its keys in the shared
// filter once the misses have cost about as much as reading it all. A small
// job thus never pays for the size of the store, and a large one only once.
func (c *viewer) noteMiss(ctx context.Context, src *source) {
	const entriesPerMiss, freeMisses = 256, 32
	if src.misses.Add(1) < freeMisses+src.entries()/entriesPerMiss || !c.filling.tryAcquire() {
		return
	}
	defer c.filling.release()
	src.misses.Store(0)
	var keys int64
	for _, other := range c.view.Load().sources {
		keys += other.entries()
	}
	if words := sharedFilterWords(keys); c.shared == nil || len(c.shared.words) < words {
		c.shared = newFilter(words)
	}
	if src.filter.Load() == c.shared {
		return
	}
	all := src.table.Cursor(file{ctx, c.backend.ReadTable, src.file})
	if src.noteDamage(each(all, func(e packfile.Entry) { c.shared.add(e.Key) })) == nil {
		src.filter.Store(c.shared)
	}
}

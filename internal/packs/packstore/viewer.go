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
	// retired is the indexes that could not be removed, and are never opened.
	retired []packfile.ID
	// restored is the packs that an index lists as cut and that are whole again.
	restored map[packfile.ID]bool
	// others is the names that are not those of packs or indexes.
	others []string
}

func (v *view) hasPack(id packfile.ID) bool {
	_, found := slices.BinarySearchFunc(v.packs, id, packfile.ID.Compare)
	return found
}

// serves reports whether a source's entries for one of its packs are of use.
func (v *view) serves(src *source, number int) bool {
	id := src.packs()[number]
	return v.hasPack(id) && (number >= src.cut() || !v.restored[id])
}

// unindexed returns the sources that are packs.
func (v *view) unindexed() []*source {
	return slices.DeleteFunc(slices.Clone(v.sources), func(src *source) bool { return src.Kind != packfile.Pack })
}

// A viewer keeps the latest view of a store, and what speeds up searching it.
type viewer struct {
	backend  Backend
	salvager salvager
	nearby   nearby

	updating lock
	view     atomic.Pointer[view]
	// failed is set while the last listing has failed, so that the view cannot
	// vouch for a chunk's absence.
	failed atomic.Bool

	// recent is the source that last had a key. It likely has the next.
	recent  atomic.Pointer[source]
	filling lock
	shared  *filter // under filling
	// maxFiltered is the constant of that name, which tests lower.
	maxFiltered int64
}

func newViewer(b Backend) *viewer {
	return &viewer{
		backend: b, salvager: salvager{backend: b, lock: newLock()}, nearby: nearby{backend: b, loading: newLock()},
		updating: newLock(), filling: newLock(), maxFiltered: maxFiltered,
	}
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

// update changes a copy of the latest view, without a listing.
func (c *viewer) update(ctx context.Context, change func(*view)) (*view, error) {
	if _, err := c.current(ctx); err != nil {
		return nil, err
	}
	if err := c.updating.acquire(ctx); err != nil {
		return nil, err
	}
	defer c.updating.release()
	v := *c.view.Load()
	change(&v)
	c.view.Store(&v)
	return &v, nil
}

// addPacks enters packs that this process has committed.
func (c *viewer) addPacks(ctx context.Context, packs []*source) error {
	_, err := c.update(ctx, func(v *view) {
		v.packs, v.sources = slices.Clone(v.packs), slices.Clip(v.sources)
		for _, src := range packs {
			if i, found := slices.BinarySearchFunc(v.packs, src.ID, packfile.ID.Compare); !found {
				v.packs, v.sources = slices.Insert(v.packs, i, src.ID), append(v.sources, src)
			}
		}
	})
	return err
}

// addIndex enters an index that this process has committed, in place of the
// sources that it was made from.
func (c *viewer) addIndex(ctx context.Context, index *source, inputs []*source) (*view, error) {
	return c.update(ctx, func(v *view) {
		if slices.ContainsFunc(slices.Concat(v.sources, v.spare), func(src *source) bool { return src.Name == index.Name }) {
			return // a listing was quicker
		}
		sources, spare := []*source{index}, slices.Clip(v.spare)
		for _, src := range v.sources {
			if !slices.Contains(inputs, src) {
				sources = append(sources, src)
			} else if src.Kind == packfile.Index {
				spare = append(spare, src)
			}
		}
		v.sources, v.spare = sources, spare
	})
}

// forget takes the spare and retired indexes of v, which are dealt with, out of the latest view.
func (c *viewer) forget(v *view) {
	without := *v
	without.spare, without.retired = nil, nil
	c.view.CompareAndSwap(v, &without)
}

// list makes a view, with the sources of old, which may be nil, that still serve.
func list(ctx context.Context, b Backend, read readFunc, old *view) (*view, error) {
	known, cut := make(map[packfile.Name]*source), make(map[packfile.Name]*source)
	if old != nil {
		for _, src := range slices.Concat(old.sources, old.spare) {
			// A file that could not be opened gets another chance.
			// So does a pack without a sound end, which may have been completed.
			if (src.err == nil && src.table != nil) || (src.Kind == packfile.Index && src.damaged.Load()) {
				known[src.Name] = src
			} else {
				cut[src.Name] = src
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
				if sources[i] = openSource(ctx, b, read, name); sources[i].stillCut(cut[name]) {
					sources[i] = cut[name]
				}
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
	suspects, err := open(v.cutPacks(indexes), packfile.Pack)
	if err != nil {
		return nil, err
	}
	v.restored = make(map[packfile.ID]bool)
	for _, src := range suspects {
		v.restored[src.ID] = src.table != nil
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
	v.listed, v.packs, v.retired, v.others = time.Now(), nil, nil, nil
	names, err := b.List(ctx)
	for _, s := range names {
		index, mark := retiredBy(s)
		switch name, ok := packfile.ParseName(s); {
		case mark:
			v.retired = append(v.retired, index)
		case !ok:
			v.others = append(v.others, s)
		case name.Kind == packfile.Pack:
			v.packs = append(v.packs, name.ID)
		default:
			indexes = append(indexes, name.ID)
		}
	}
	slices.SortFunc(v.packs, packfile.ID.Compare)
	return v.withoutRetired(indexes), err
}

// cutPacks returns the packs of the view that had no sound end when they were
// indexed.
func (v *view) cutPacks(indexes []*source) (cut []packfile.ID) {
	for _, src := range indexes {
		for number := range src.cut() {
			if id := src.table.Packs[number]; v.hasPack(id) {
				cut = append(cut, id)
			}
		}
	}
	return cut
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
		for number, id := range src.packs() {
			i, found := slices.BinarySearchFunc(v.packs, id, packfile.ID.Compare)
			if found && !covered[i] && (number >= src.cut() || !v.restored[id]) {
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

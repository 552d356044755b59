package loose

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/notedir"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
)

// A sweeper implements [sweep.Sweeper].
type sweeper struct{ *Store }

func (s sweeper) Bar(context.Context) error {
	label, barred, err := s.readLabel()
	if barred {
		return nil
	} else if err != nil {
		return err
	}
	return s.writeLabel(label, true)
}

func (s sweeper) MakeRoom(context.Context) bool { return notedir.Spend(s.notebook) }

// A file is the four words of a chunk's address, and its size.
type file [5]uint64

func newFile(addr chunk.Address, size int64) (f file) {
	for i := range 4 {
		f[i] = binary.BigEndian.Uint64(addr[8*i:])
	}
	f[4] = uint64(size)
	return f
}

func (f file) key() uint64 { return f[0] }
func (f file) size() int64 { return int64(f[4]) }

func (f file) address() (addr chunk.Address) {
	for i := range 4 {
		binary.BigEndian.PutUint64(addr[8*i:], f[i])
	}
	return addr
}

// An inventory implements [sweep.Inventory].
type inventory struct {
	store   *Store
	scratch spill.Scratch
	files   *spill.Sorter[file]
	names   int64 // that are addresses
	plans   []*plan
}

func (s sweeper) Inventory(ctx context.Context, scratch spill.Scratch) (sweep.Inventory, error) {
	inv := &inventory{store: s.Store, scratch: scratch, files: spill.New[file](scratch)}
	err := s.eachAddress(ctx, func(addr chunk.Address) error {
		inv.names++
		info, err := os.Stat(s.path(addr))
		if err == nil && info.Mode().IsRegular() {
			inv.files.Add(newFile(addr, info.Size()))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
	if err != nil {
		inv.Close()
		return nil, err
	}
	return inv, nil
}

func (inv *inventory) Close() {
	inv.files.Close()
	for _, p := range inv.plans {
		p.doomed.Close()
	}
}

// eachKey calls visit with the files of each key.
func (inv *inventory) eachKey(ctx context.Context, visit func(files []file) error) error {
	var same []file
	c := inv.files.Cursor()
	for f, ok := c.Next(); ok; f, ok = c.Next() {
		same = append(same, f)
		if next, ok := c.Peek(); ok && next.key() == f.key() {
			continue
		}
		if err := errors.Join(ctx.Err(), visit(same)); err != nil {
			return err
		}
		same = same[:0]
	}
	return c.Err()
}

func (inv *inventory) Each(ctx context.Context, visit func(key uint64, bytes int64) error) error {
	return inv.eachKey(ctx, func(files []file) error {
		var bytes int64
		for _, f := range files {
			bytes += f.size()
		}
		return visit(files[0].key(), bytes)
	})
}

func (inv *inventory) Read(ctx context.Context, want sweep.Filter, visit func(chunk.Chunk) error) error {
	wanted := spill.New[file](inv.scratch)
	defer wanted.Close()
	err := inv.eachKey(ctx, func(files []file) error {
		yes, err := want(files[0].key())
		for i := 0; yes && i < len(files); i++ {
			wanted.Add(files[i])
		}
		return err
	})
	if err != nil {
		return err
	}
	buffer := make([]byte, chunk.MaxSingleOwnerSize+1)
	c := wanted.Cursor()
	for f, ok := c.Next(); ok; f, ok = c.Next() {
		// Unlike Get, this does not take a read that failed for a corrupt chunk.
		data, err := readFile(inv.store.path(f.address()), buffer)
		if err == nil && len(data) >= chunk.SpanSize && len(data) <= chunk.MaxSingleOwnerSize {
			err = visit(chunk.Chunk{Address: f.address(), Data: data})
		}
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
	}
	return c.Err()
}

// A plan implements [sweep.Plan].
type plan struct {
	*inventory
	tally  sweep.Tally
	doomed *spill.Sorter[file]
}

// Plan has nothing to verify, since a chunk has only one copy.
func (inv *inventory) Plan(ctx context.Context, drop sweep.Filter, _ bool) (sweep.Plan, error) {
	p := &plan{inventory: inv, doomed: spill.New[file](inv.scratch)}
	inv.plans = append(inv.plans, p)
	return p, inv.eachKey(ctx, func(files []file) error {
		yes, err := drop(files[0].key())
		// Of two chunks with one key, there is no telling which is meant.
		if f := files[0]; yes && len(files) == 1 {
			p.doomed.Add(f)
			p.tally.Frees += f.size()
			p.tally.Removes++
		}
		return err
	})
}

func (p *plan) Tally() sweep.Tally { return p.tally }

func (p *plan) Run(ctx context.Context, lock *lease.Lock, progress func(int64)) (freed int64, err error) {
	s := p.store
	if p.tally.Removes > 0 {
		if freed, err = p.remove(ctx, lock, progress); err != nil {
			return freed, err
		}
	}
	notedir.Tidy(s.notebook)
	return freed, notedir.Reserve(ctx, s.notebook)
}

// remove deletes each chunk by renaming it into the prune's bin, over the one
// before. That fails once the bin is gone, which is how [Store.fence] works.
func (p *plan) remove(ctx context.Context, lock *lease.Lock, progress func(int64)) (freed int64, err error) {
	s, names := p.store, int64(0)
	if err := s.eachAddress(ctx, func(chunk.Address) error { names++; return nil }); err != nil {
		return 0, err
	} else if names > p.names {
		return 0, sweep.ErrUnannounced
	}
	bin := s.bin(lock.ID())
	if err = os.Mkdir(bin, 0o700); sweep.Full(err) && notedir.Spend(s.notebook) {
		err = os.Mkdir(bin, 0o700)
	}
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(bin)
	if err := lock.Confirm(ctx); err != nil {
		return 0, err
	}
	c := p.doomed.Cursor()
	for f, ok := c.Next(); ok; f, ok = c.Next() {
		if err := ctx.Err(); err != nil {
			return freed, err
		}
		if err := os.Rename(s.path(f.address()), filepath.Join(bin, "chunk")); err != nil {
			if revoked := lock.Confirm(ctx); revoked != nil {
				return freed, revoked
			}
			return freed, err
		}
		freed += f.size()
		progress(1)
	}
	return freed, errors.Join(c.Err(), s.home.Sync())
}

func (s *Store) bin(prune string) string { return filepath.Join(s.dir, noteDir, ".bin-"+prune) }

// fence implements [lease.Place.Fence].
func (s *Store) fence(_ context.Context, prune string, _ []string) (gone bool, err error) {
	// A prune that is still at work may refill its bin as it is emptied.
	const attempts = 100
	for range attempts {
		if err = os.RemoveAll(s.bin(prune)); err == nil {
			return true, nil
		}
	}
	return false, err
}

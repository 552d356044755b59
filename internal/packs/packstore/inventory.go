package packstore

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/parallel"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/reclaim/sweep"
	"github.com/propolis-store/propolis/internal/walk/place"
)

// A spot is a position in one word: the number of a pack in an inventory, an offset
// and a size. Spots sort by lane, and within a lane from the oldest to the newest.
type spot uint64

const spotSizeBits, spotOffsetBits = 13, 26

func newSpot(pack int, e packfile.Entry) spot {
	return (spot(pack)<<spotOffsetBits|spot(e.Offset))<<spotSizeBits | spot(e.Size)
}

func (s spot) pack() int     { return int(s >> (spotOffsetBits + spotSizeBits)) }
func (s spot) offset() int64 { return int64(s>>spotSizeBits) & (1<<spotOffsetBits - 1) }
func (s spot) size() int64   { return int64(s) & (1<<spotSizeBits - 1) }
func (s spot) end() int64    { return s.offset() + s.size() }

// bytes returns what the record takes in its pack, with its entry.
func (s spot) bytes() int64 { return s.size() + packfile.EntrySize }

// An inventory implements [sweep.Inventory]. It goes by the packs alone, since
// nothing may be removed on the word of an index.
type inventory struct {
	sweeper
	scratch spill.Scratch
	packs   []stockedPack // by lane, then by ID
	// copies has the key and the spot of every record.
	copies *spill.Sorter[[2]uint64]
	plans  []*compaction
}

// A stockedPack is what an inventory found of a pack.
type stockedPack struct {
	id      packfile.ID
	size    int64
	records int
	// bytes is what those take.
	bytes int64
	// salvaged says that its table is damaged, so its records were searched for.
	salvaged bool
	// obscured says that more of them may lie on sectors that cannot be read.
	obscured bool
}

func (s sweeper) Inventory(ctx context.Context, scratch spill.Scratch) (sweep.Inventory, error) {
	v, err := s.viewer.relist(ctx)
	if err != nil {
		return nil, err
	}
	ids := slices.DeleteFunc(slices.Clone(v.packs), isBar)
	slices.SortStableFunc(ids, func(a, b packfile.ID) int { return cmp.Compare(a.Lane(), b.Lane()) })
	inv := &inventory{sweeper: s, scratch: scratch, packs: make([]stockedPack, len(ids)), copies: spill.New[[2]uint64](scratch)}
	numbers := make([]int, len(ids))
	for i := range numbers {
		numbers[i] = i
	}
	var adding sync.Mutex
	err = parallel.Each(ctx, parallelReads, numbers, func(ctx context.Context, number int) error {
		pack, entries, err := s.stock(ctx, ids[number])
		if errors.Is(err, fs.ErrNotExist) {
			pack, err = stockedPack{id: ids[number], obscured: true}, nil
		}
		adding.Lock()
		defer adding.Unlock()
		inv.packs[number] = pack
		for _, e := range entries {
			inv.copies.Add([2]uint64{e.Key, uint64(newSpot(number, e))})
		}
		return err
	})
	if err != nil {
		inv.Close()
		return nil, err
	}
	return inv, nil
}

// stock reads the entries of a pack as it now is.
func (s *Store) stock(ctx context.Context, id packfile.ID) (pack stockedPack, entries []packfile.Entry, err error) {
	src := openSource(ctx, s.backend, s.backend.ReadAt, packfile.Name{ID: id, Kind: packfile.Pack})
	if err = src.err; src.table != nil {
		entries = make([]packfile.Entry, 0, src.entries())
		err = each(src.table.Cursor(file{ctx, s.backend.ReadAt, src.file}), func(e packfile.Entry) { entries = append(entries, e) })
	}
	pack = stockedPack{id: id, size: src.size}
	if src.damaged.Load() || errors.Is(err, packfile.ErrDamaged) || errors.Is(err, ErrBadSectors) {
		entries, err = scanPack(ctx, s.backend, src.file)
		if pack.salvaged, pack.obscured = true, errors.Is(err, ErrBadSectors); pack.obscured {
			err = nil
		}
	}
	if err != nil {
		return stockedPack{}, nil, err
	}
	for _, e := range entries {
		pack.bytes += newSpot(0, e).bytes()
	}
	pack.records = len(entries)
	return pack, entries, nil
}

func (inv *inventory) Close() {
	inv.copies.Close()
	for _, p := range inv.plans {
		p.dropped.Close()
	}
}

func (inv *inventory) lane(at spot) int { return inv.packs[at.pack()].id.Lane() }

// eachKey calls visit with the spots of each key, in order.
func (inv *inventory) eachKey(ctx context.Context, visit func(key uint64, spots []spot) error) error {
	const keysPerLook = 1 << 12
	var spots []spot
	c, keys := inv.copies.Cursor(), 0
	for row, ok := c.Next(); ok; row, ok = c.Next() {
		spots = append(spots, spot(row[1]))
		if next, ok := c.Peek(); ok && next[0] == row[0] {
			continue
		}
		if err := visit(row[0], spots); err != nil {
			return err
		}
		if spots, keys = spots[:0], keys+1; keys%keysPerLook == 0 && ctx.Err() != nil {
			break
		}
	}
	return cmp.Or(c.Err(), ctx.Err())
}

// sift calls visit for each of the sorted spots of equal copies, and says whether
// it is needed. The newest in each lane is, since some group may count on that
// lane. A copy without a lane is needed only if no lane has one.
func (inv *inventory) sift(copies []spot, visit func(at spot, needed bool)) {
	var served place.Mask
	for _, at := range slices.Backward(copies) {
		lane := inv.lane(at)
		visit(at, !served.Has(lane))
		served |= 1<<lane | place.NoLane
	}
}

func (inv *inventory) Each(ctx context.Context, visit func(key uint64, bytes int64) error) error {
	return inv.eachKey(ctx, func(key uint64, spots []spot) error {
		var bytes int64
		inv.sift(spots, func(at spot, needed bool) {
			if needed {
				bytes += at.bytes()
			}
		})
		return visit(key, bytes)
	})
}

func (inv *inventory) Read(ctx context.Context, want sweep.Filter, visit func(chunk.Chunk) error) error {
	wanted := spill.New[[2]uint64](inv.scratch)
	defer wanted.Close()
	err := inv.eachKey(ctx, func(key uint64, spots []spot) error {
		yes, err := want(key)
		for i := 0; yes && i < len(spots); i++ {
			wanted.Add([2]uint64{uint64(spots[i]), key})
		}
		return err
	})
	if err != nil {
		return err
	}
	r := inv.newSpotReader()
	return r.readAll(ctx, wanted, func(_ uint64, found reading) error {
		if found.state != sound {
			return nil
		}
		return visit(r.chunk(found.Record))
	})
}

// A reading is what was found at a spot. Its record is valid until the next read.
type reading struct {
	packfile.Record
	at    spot
	state readState
}

type readState uint8

const (
	sound readState = iota
	// corrupt: the bytes were read twice, and fail their checksum.
	corrupt
	// unreadable: they lie on bad sectors.
	unreadable
	// missing: their pack has gone.
	missing
)

// A spotReader reads the records at spots, those that lie close together at once.
type spotReader struct {
	*recordReader
	packs []stockedPack
	again [packfile.MaxRecordSize]byte
}

func (inv *inventory) newSpotReader() *spotReader {
	return &spotReader{recordReader: newRecordReader(inv.backend), packs: inv.packs}
}

// readAll calls visit for rows that are a spot and a key.
func (r *spotReader) readAll(ctx context.Context, rows *spill.Sorter[[2]uint64], visit func(key uint64, found reading) error) error {
	var spots []spot
	var keys []uint64
	c := rows.Cursor()
	for row, ok := c.Next(); ok; row, ok = c.Next() {
		spots, keys = append(spots, spot(row[0])), append(keys, row[1])
		if next, ok := c.Peek(); ok && spot(next[0]).pack() == spots[0].pack() {
			continue
		}
		i := -1
		if err := r.read(ctx, spots, func(found reading) error { i++; return visit(keys[i], found) }); err != nil {
			return err
		}
		spots, keys = spots[:0], keys[:0]
	}
	return c.Err()
}

// read calls visit for each of the sorted spots of one pack.
func (r *spotReader) read(ctx context.Context, spots []spot, visit func(reading) error) error {
	for len(spots) > 0 {
		pack := file{ctx, r.backend.ReadAt, packName(r.packs[spots[0].pack()].id)}
		start, end, n := spots[0].offset(), spots[0].end(), 1
		for ; n < len(spots) && spots[n].offset() <= end+maxGap && spots[n].end() <= start+int64(len(r.window)); n++ {
			end = max(end, spots[n].end())
		}
		got, err := pack.ReadAt(r.window[:end-start], start)
		if _, err := stateAfter(err); err != nil {
			return err
		}
		for _, at := range spots[:n] {
			found := reading{at: at}
			var ok bool
			if found.Record, ok = packfile.ParseRecord(r.window[min(int(at.offset()-start), got):got], at.offset()); !ok {
				if found, err = r.readAgain(pack, at); err != nil {
					return err
				}
			}
			if err := visit(found); err != nil {
				return err
			}
		}
		spots = spots[n:]
	}
	return nil
}

// readAgain reads a record alone, to learn what is wrong with it.
func (r *spotReader) readAgain(pack file, at spot) (reading, error) {
	got, err := pack.ReadAt(r.again[:at.size()], at.offset())
	if record, ok := packfile.ParseRecord(r.again[:got], at.offset()); ok {
		return reading{record, at, sound}, nil
	}
	state, err := stateAfter(err)
	return reading{at: at, state: state}, err
}

// stateAfter returns the state of a record that is not sound, given the error of its read.
func stateAfter(err error) (readState, error) {
	switch {
	case err == nil, errors.Is(err, io.EOF):
		return corrupt, nil
	case errors.Is(err, ErrBadSectors):
		return unreadable, nil
	case errors.Is(err, fs.ErrNotExist):
		return missing, nil
	}
	return unreadable, err
}

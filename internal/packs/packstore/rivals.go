package packstore

import (
	"context"
	"hash/maphash"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
)

// A rival is one of several records with the same key, once it has been read. It
// is the key, a hash of the address, a hash of the data, the spot, and flags.
type rival [5]uint64

// Below rivalDoomed, a rival's flags are its readState.
const rivalDoomed = 1 << 8

func (r rival) key() uint64      { return r[0] }
func (r rival) at() spot         { return spot(r[3]) }
func (r rival) state() readState { return readState(r[4]) }

// judgeRivals reads the records that share a key, and decides which of them go. The
// rows are their spots and keys. Those of doomed keys are in a sorter of their own.
func (c *compaction) judgeRivals(ctx context.Context, needed, doomed *spill.Sorter[[2]uint64]) error {
	rivals := spill.New[rival](c.scratch)
	defer rivals.Close()
	r, seed := c.newSpotReader(), maphash.MakeSeed()
	for flags, rows := range map[uint64]*spill.Sorter[[2]uint64]{0: needed, rivalDoomed: doomed} {
		err := r.readAll(ctx, rows, func(key uint64, found reading) error {
			row := rival{0: key, 3: uint64(found.at), 4: flags | uint64(found.state)}
			if found.state == sound {
				row[1], row[2] = maphash.Comparable(seed, found.Address), maphash.Bytes(seed, r.chunk(found.Record).Data)
			}
			rivals.Add(row)
			return nil
		})
		if err != nil {
			return err
		}
	}

	var same []rival
	rows := rivals.Cursor()
	for row, ok := rows.Next(); ok; row, ok = rows.Next() {
		same = append(same, row)
		if next, ok := rows.Peek(); ok && next.key() == row.key() {
			continue
		}
		if err := c.judgeKey(ctx, r, same); err != nil {
			return err
		}
		same = same[:0]
	}
	return rows.Err()
}

// judgeKey decides on all the records of one key.
func (c *compaction) judgeKey(ctx context.Context, r *spotReader, rivals []rival) error {
	doomed := rivals[0][4]&rivalDoomed != 0
	good := slices.DeleteFunc(slices.Clone(rivals), func(r rival) bool { return r.state() != sound })
	for _, bad := range rivals {
		if state := bad.state(); state == corrupt || (state == unreadable && (doomed || len(good) > 0)) {
			c.drop(bad.at(), !doomed)
			c.fates[bad.at().pack()].faulty = true
		}
	}
	chunks := runs(good, 1)
	for _, copies := range chunks {
		// Of two chunks with one key, there is no telling which is doomed.
		if err := c.judgeChunk(ctx, r, runs(copies, 2), doomed && len(chunks) == 1); err != nil {
			return err
		}
	}
	return nil
}

// runs splits sorted rivals wherever the given word changes.
func runs(rivals []rival, word int) (runs [][]rival) {
	for start, i := 0, 1; i <= len(rivals); i++ {
		if i == len(rivals) || rivals[i][word] != rivals[start][word] {
			runs, start = append(runs, rivals[start:i]), i
		}
	}
	return runs
}

// judgeChunk decides on the sound records of one address, grouped by their data.
func (c *compaction) judgeChunk(ctx context.Context, r *spotReader, variants [][]rival, doomed bool) error {
	superseded := make([]bool, len(variants))
	if len(variants) > 1 && !doomed {
		var err error
		if superseded, err = c.superseded(ctx, r, variants); err != nil {
			return err
		}
	}
	for i, copies := range variants {
		spots := make([]spot, len(copies))
		for j := range copies {
			spots[j] = copies[j].at()
		}
		c.sift(spots, func(at spot, needed bool) {
			if !needed || superseded[i] || doomed {
				c.drop(at, !needed || superseded[i])
			}
		})
	}
	return nil
}

// superseded says which variants of a chunk no reader would end up with. If any is
// valid, those that are not are superseded. So are the older values of a single-owner
// chunk, which must not be rewritten in any case: they would become the newest.
func (c *compaction) superseded(ctx context.Context, r *spotReader, variants [][]rival) ([]bool, error) {
	valid, replaceable := make([]bool, len(variants)), false
	newest, newestAt := -1, position{}
	for i, copies := range variants {
		var state readState
		err := r.read(ctx, []spot{copies[0].at()}, func(found reading) error {
			if state = found.state; state == sound {
				ch := r.chunk(found.Record)
				valid[i] = ch.Valid()
				replaceable = replaceable || (valid[i] && isReplaceable(ch))
			}
			return nil
		})
		if err != nil || state != sound {
			return make([]bool, len(variants)), err
		}
		for _, one := range copies {
			at := position{pack: c.packs[one.at().pack()].id, offset: uint32(one.at().offset())}
			if valid[i] && (newest < 0 || newestFirst(at, newestAt) < 0) {
				newest, newestAt = i, at
			}
		}
	}
	superseded := make([]bool, len(variants))
	for i := range superseded {
		superseded[i] = newest >= 0 && i != newest && (!valid[i] || replaceable)
	}
	return superseded, nil
}

// isReplaceable reports whether a valid chunk is one that its owner may give a new
// value. Anyone can sign a replica, so its readers try each value that there is.
func isReplaceable(c chunk.Chunk) bool {
	signed, err := chunk.ParseSingleOwner(c.Data)
	if err != nil || chunk.ReplicaOwner.Address(signed.ID) == c.Address {
		return false
	}
	addr, err := chunk.Sum(c.Data)
	return err != nil || addr != c.Address
}

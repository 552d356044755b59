package packstore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
)

// A hole is whole blocks of a pack on which only dropped records lie. Punching it out
// frees them without writing anything. That is the last resort on a full disk, and
// the only change that is ever made to a pack.
type hole struct {
	pack       packfile.ID
	start, end int64
}

const blockSize = 4096

// String returns the name under which a prune announces the hole.
func (h hole) String() string { return fmt.Sprintf("%s-%d-%d", packName(h.pack), h.start, h.end) }

func parseHole(s string) (hole, bool) {
	parts := strings.Split(s, "-")
	if len(parts) != 3 {
		return hole{}, false
	}
	name, ok := packfile.ParseName(parts[0])
	start, _ := strconv.ParseInt(parts[1], 10, 64) // the comparison rejects what is no number
	end, _ := strconv.ParseInt(parts[2], 10, 64)
	h := hole{name.ID, start, end}
	return h, ok && h.String() == s && start < end && end <= packfile.MaxRecordsEnd
}

func (s sweeper) punch(holes []hole) error {
	for _, h := range holes {
		switch err := s.disk.Punch(packName(h.pack), h.start, h.end-h.start); {
		case errors.Is(err, errors.ErrUnsupported), errors.Is(err, fs.ErrPermission):
			return lease.Undeletable(err)
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return err
		}
	}
	return nil
}

// hollow punches holes of about so many bytes in all, and reports whether it could
// punch any.
func (r *compactor) hollow(ctx context.Context, bytes int64) (bool, error) {
	if r.disk == nil {
		return false, nil
	}
	holes, err := r.nextHoles(bytes)
	if err != nil {
		return false, err
	}
	for batch := range slices.Chunk(holes, removalBatch) {
		names := make([]string, len(batch))
		for i, h := range batch {
			names[i] = h.String()
		}
		if err := r.lock.Drop(ctx, names, func() error { return r.punch(batch) }); errors.Is(err, lease.ErrUndeletable) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return len(holes) > 0, nil
}

// nextHoles goes on from the holes that it returned before.
func (r *compactor) nextHoles(bytes int64) (holes []hole, err error) {
	rows := r.dropped.Cursor()
	for row, ok := rows.Next(); ok && bytes > 0; row, ok = rows.Next() {
		first, last := spot(row[0]), spot(row[0])
		if first <= r.hollowed || !r.removable(first.pack()) || !r.wasteful(first.pack()) {
			continue
		}
		for next, ok := rows.Peek(); ok && spot(next[0]).pack() == last.pack() && spot(next[0]).offset() == last.end(); next, ok = rows.Peek() {
			last = spot(next[0])
			rows.Next()
		}
		r.hollowed = last
		h := hole{r.packs[first.pack()].id, (first.offset() + blockSize - 1) / blockSize * blockSize, last.end() / blockSize * blockSize}
		if h.start < h.end {
			holes, bytes = append(holes, h), bytes-(h.end-h.start)
		}
	}
	return holes, rows.Err()
}

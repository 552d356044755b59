package packstore

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/packs/packfile"
	"github.com/propolis-store/propolis/internal/walk/place"
)

// A stray is a pack under a name that is not a pack's, such as the "#14" of fsck
// or the "ID (1).pack" of a tool that syncs folders.

// neededStrays returns the names of the strays that hold chunks which their lane
// lacks. The others are mere copies, and no fault.
func (s *Store) neededStrays(ctx context.Context, v *view) (names []string, err error) {
	errNeeded := errors.New("needed")
	for _, name := range v.others {
		if revisionOf(name) != noRevision {
			continue
		}
		_, err := s.readStray(ctx, name, func([]chunk.Chunk, []place.Mask) error { return errNeeded })
		switch {
		case errors.Is(err, errNeeded):
			names = append(names, name)
		case err != nil && !concernsOneFile(err):
			return nil, err
		}
	}
	return names, nil
}

// takeBack stores what the store lacks of a stray, and then removes the stray if
// all of it could be read.
func (s *Store) takeBack(ctx context.Context, name string) error {
	whole, err := s.readStray(ctx, name, func(chunks []chunk.Chunk, lanes []place.Mask) error { return s.write(ctx, chunks, lanes) })
	if err != nil && !errors.Is(err, ErrBadSectors) {
		return err
	}
	if err := s.flush(ctx); err != nil || !whole {
		return err
	}
	// A stray that stays is only a copy from now on.
	if err := s.removeIfThere(ctx, name); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

// readStray calls lacking for the batches of a file's chunks of which its lane
// lacks some, with that lane for each of those. It reports whether the file is a
// pack with as many sound records as its table lists.
func (s *Store) readStray(ctx context.Context, name string, lacking func([]chunk.Chunk, []place.Mask) error) (whole bool, err error) {
	pack := file{ctx, s.backend.ReadAt, name}
	size, err := s.backend.Size(ctx, name)
	if err != nil {
		return false, err
	}
	stamp, err := packfile.Identify(pack, size)
	if errors.Is(err, packfile.ErrDamaged) || errors.Is(err, packfile.ErrVersion) {
		return false, nil
	}
	if err != nil || stamp.Kind != packfile.Pack {
		return false, err
	}
	if _, err := s.viewer.fresh(ctx); err != nil {
		return false, err
	}

	var batch []chunk.Chunk
	var records int64
	r := newRecordReader(s.backend)
	err = r.eachIn(ctx, name, func(record packfile.Record) error {
		c := r.chunk(record)
		c.Data, records = bytes.Clone(c.Data), records+1
		if batch = append(batch, c); len(batch) < batchSize {
			return nil
		}
		defer func() { batch = nil }()
		return s.offerLacking(ctx, batch, stamp.Lane, lacking)
	})
	if err = errors.Join(err, s.offerLacking(ctx, batch, stamp.Lane, lacking)); err != nil {
		return false, err
	}
	table, err := packfile.ReadTable(pack, size, packfile.Pack)
	return err == nil && table.Entries == records, nil
}

func (s *Store) offerLacking(ctx context.Context, chunks []chunk.Chunk, lane int, lacking func([]chunk.Chunk, []place.Mask) error) error {
	lanes, err := s.heldIn(ctx, chunks, everyCopy)
	if err != nil {
		return err
	}
	for i, held := range lanes {
		// A copy anywhere stands in for one without a lane.
		if lanes[i] = 1 << lane &^ held; lane == 0 && held != 0 {
			lanes[i] = 0
		}
	}
	if !slices.ContainsFunc(lanes, func(m place.Mask) bool { return m != 0 }) {
		return nil
	}
	return lacking(chunks, lanes)
}

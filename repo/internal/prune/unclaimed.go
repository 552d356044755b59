package prune

import (
	"bytes"
	"context"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/keccak"
	"github.com/propolis-store/propolis/internal/format/tree"
	"github.com/propolis-store/propolis/internal/reclaim/keylist"
	"github.com/propolis-store/propolis/internal/reclaim/lease"
	"github.com/propolis-store/propolis/internal/reclaim/spill"
	"github.com/propolis-store/propolis/internal/swarm/feed"
)

// markUnclaimed reads the chunks that no record accounts for. It gives each spare
// replica the fate of its root, and unless unclaimed chunks are to go, it marks
// all that they refer to.
func (s *Survey) markUnclaimed(ctx context.Context) error {
	w := s.newWalk(mark{reasons: referred})
	w.level = tree.MaxLevel
	// Each row is the key of a chunk, and that of a replica of it.
	replicas := spill.New[[2]uint64](s.Scratch)
	defer replicas.Close()

	var done int64
	err := s.read(ctx, func(m mark) bool { return m.has(listed) || !m.has(live|forgotten) }, func(c chunk.Chunk) error {
		done++
		s.report(Reading, done, -1)
		inner, wraps := unwrap(c)
		switch {
		case wraps && isReplica(c):
			replicas.Add([2]uint64{keylist.Key(inner.Address), keylist.Key(c.Address)})
		case s.DropUnclaimed:
		case wraps:
			return w.update(ctx, inner)
		default:
			return w.content(ctx, c)
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = s.inherit(replicas, func(root mark) mark {
		switch {
		case root.has(listed) || !root.has(live|forgottenRoot):
			return mark{reasons: orphan}
		case root.has(live):
			return mark{live, root.owner}
		}
		return mark{reasons: forgotten}
	})
	if err != nil || s.DropUnclaimed {
		return err
	}
	// A replica may be all that is left of its root.
	err = s.read(ctx, func(m mark) bool { return m.has(orphan) }, func(c chunk.Chunk) error {
		if inner, wraps := unwrap(c); wraps {
			w.marks.add(w.mark, inner.Address)
			return w.withRoot(inner).content(ctx, inner)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.inherit(replicas, func(root mark) mark { return mark{reasons: root.reasons & referred} })
}

// read passes visit the chunks whose marks pass a test, in every store.
func (s *Survey) read(ctx context.Context, test func(mark) bool, visit func(chunk.Chunk) error) error {
	for _, m := range s.members {
		if err := m.inventory.Read(ctx, s.marks.filter(test), visit); err != nil {
			return fmt.Errorf("store %s: read the chunks that no record accounts for: %w", m.Name, err)
		}
	}
	return nil
}

// inherit gives each replica a mark that follows from that of its root.
func (s *Survey) inherit(replicas *spill.Sorter[[2]uint64], derive func(root mark) mark) error {
	derived := spill.New[[3]uint64](s.Scratch)
	defer derived.Close()
	find, pairs := s.marks.lookup(), replicas.Cursor()
	for pair, ok := pairs.Next(); ok; pair, ok = pairs.Next() {
		root, err := find(pair[0])
		if err != nil {
			return err
		}
		if m := derive(root); m.reasons != 0 {
			derived.Add([3]uint64{pair[1], uint64(m.reasons), uint64(m.owner)})
		}
	}
	if err := pairs.Err(); err != nil {
		return err
	}
	rows := derived.Cursor()
	for row, ok := rows.Next(); ok; row, ok = rows.Next() {
		s.marks.addKeys(mark{reason(row[1]), owner(row[2])}, row[0])
	}
	return rows.Err()
}

// unwrap returns the chunk within c, if c is a single-owner chunk.
func unwrap(c chunk.Chunk) (inner chunk.Chunk, ok bool) {
	signed, err := chunk.ParseSingleOwner(c.Data)
	if err != nil {
		return inner, false
	}
	// Hashing every chunk would be slow. A plain span has a zero in this place.
	if signed.Wrapped[chunk.SpanSize-2] != 0 && !isReplica(c) {
		return inner, false
	}
	if own, err := chunk.Sum(c.Data); err == nil && own == c.Address {
		return inner, false
	}
	inner.Data = signed.Wrapped
	inner.Address, err = chunk.Sum(inner.Data)
	return inner, err == nil
}

func isReplica(c chunk.Chunk) bool {
	return chunk.ReplicaOwner.Address([chunk.IDSize]byte(c.Data)) == c.Address
}

func (w walk) withRoot(root chunk.Chunk) walk {
	w.store = feed.WithRoot(w.store, root)
	return w
}

// content marks what a chunk refers to, if it may be the root of a plain file of
// several chunks or of a folder. Encrypted chunks give nothing away.
func (w walk) content(ctx context.Context, c chunk.Chunk) error {
	if !startsAsNode(c.Data[chunk.SpanSize:]) && lease.PlainGroup(c) == nil {
		return nil
	}
	ref, err := propolis.NewReference(c.Address[:])
	if err != nil {
		return err
	}
	return w.entry(ctx, ref)
}

// update marks the content of a feed's update, given the chunk that it wraps. That
// is the content's root, or else a time and a reference.
func (w walk) update(ctx context.Context, inner chunk.Chunk) error {
	const timeSize = 8
	w.marks.add(w.mark, inner.Address)
	if span := binary.LittleEndian.Uint64(inner.Data); span > timeSize && span <= chunk.PayloadSize {
		payload := make([]byte, span)
		copy(payload, inner.Data[chunk.SpanSize:])
		if ref, err := propolis.NewReference(payload[timeSize:]); err == nil {
			if err := w.entry(ctx, ref); err != nil {
				return err
			}
		}
	}
	return w.withRoot(inner).content(ctx, inner)
}

var nodeVersions = [][keccak.Size]byte{keccak.Sum([]byte("mantaray:0.2")), keccak.Sum([]byte("mantaray:0.1"))}

// startsAsNode reports whether a payload has the header of a folder's node: a
// mask, and a version under that mask. It spares opening every chunk as a folder.
func startsAsNode(payload []byte) bool {
	const maskSize = 32
	var header [2*maskSize - 1]byte
	copy(header[:], payload)
	version := header[maskSize:]
	subtle.XORBytes(version, version, header[:len(version)])
	return slices.ContainsFunc(nodeVersions, func(v [keccak.Size]byte) bool { return bytes.HasPrefix(v[:], version) })
}

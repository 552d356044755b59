package write

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/format/crypt"
	"github.com/propolis-store/propolis/internal/format/erasure"
	"github.com/propolis-store/propolis/internal/format/tree"
)

// A draft is a node that is not yet encrypted or hashed. That waits until its
// group is complete, so that a group is always hashed in lanes and stored whole.
type draft struct {
	offset  int64 // of the first of the file's bytes under the node
	size    int64 // bytes of the file under the node
	payload []byte
}

// A batch is the working space for one group.
type batch struct {
	shards [tree.MaxShards]erasure.Shard // first, to be aligned
	chunks [tree.MaxShards]chunk.Chunk
	addrs  [tree.MaxShards]chunk.Address
	drafts [tree.MaxShards]draft
	keys   [tree.MaxShards]crypt.Key
	masks  [tree.MaxShards]uint64
}

var (
	batches = sync.Pool{New: func() any { return new(batch) }}
	// payloads are for the drafts that outlast their batch.
	payloads = sync.Pool{New: func() any { return new([chunk.PayloadSize]byte) }}
)

func newPayload() []byte { return payloads.Get().(*[chunk.PayloadSize]byte)[:0] }

// free gives back the payload of a draft that began with newPayload.
func (d draft) free() { payloads.Put((*[chunk.PayloadSize]byte)(d.payload[:chunk.PayloadSize])) }

// readLeaves reads up to count leaves, fewer only at the end of r, which is at
// offset in its file. The drafts lie in the batch's own shards.
func (b *batch) readLeaves(r io.Reader, offset int64, count int) (leaves []draft, eof bool, err error) {
	leaves = b.drafts[:0]
	read := func(buffer []byte) {
		var n int
		n, eof, err = fill(r, buffer)
		for payload := range slices.Chunk(buffer[:n], chunk.PayloadSize) {
			leaves = append(leaves, draft{offset, int64(len(payload)), payload})
			offset += int64(len(payload))
		}
	}
	switch r.(type) {
	case *bytes.Reader, *bytes.Buffer, *strings.Reader:
		// A Read costs nothing here, so each leaf goes straight to its place.
		for len(leaves) < count && !eof && err == nil {
			read(b.shards[len(leaves)].Payload())
		}
	default:
		// The leaves are packed, so that one system call can bring them all.
		read(unsafe.Slice(&b.shards[0][0], unsafe.Sizeof(b.shards))[:count*chunk.PayloadSize])
	}
	return leaves, eof, err
}

// fill is io.ReadFull, but it does not confuse the end of r with an
// io.ErrUnexpectedEOF of r's own, which is how a truncated upload shows.
func fill(r io.Reader, buffer []byte) (n int, eof bool, err error) {
	const maxEmptyReads = 100
	for empty := 0; n < len(buffer); {
		got, err := r.Read(buffer[n:])
		n += got
		switch {
		case err == io.EOF: // a wrapped EOF is a failure, not the end
			return n, true, nil
		case err != nil:
			return n, false, err
		case got > 0:
			empty = 0
		case empty == maxEmptyReads:
			return n, false, io.ErrNoProgress
		default:
			empty++
		}
	}
	return n, false, nil
}

// seal turns the drafts into the first chunks of the batch, not yet addressed.
func (b *batch) seal(c Coding, drafts []draft) {
	keys, masks := b.keys[:len(drafts)], b.masks[:len(drafts)]
	clear(masks)
	if c.Encrypted {
		c.chooseKeys(keys, drafts)
		crypt.SpanMasks(masks, keys)
	}
	// Backwards, because packed leaves move up to make room for their spans.
	for i := len(drafts) - 1; i >= 0; i-- {
		shard, d := &b.shards[i], drafts[i]
		payload := shard.Payload()
		n := copy(payload, d.payload)
		if c.Encrypted {
			crypt.XORPayload(payload[:n], payload[:n], &keys[i], 0)
			c.pad(payload[n:], &keys[i])
		} else {
			clear(payload[n:])
		}
		binary.LittleEndian.PutUint64(shard[:], c.Span(d.size)^masks[i])
		b.chunks[i].Data = shard[:c.StoredSize(d.size)]
	}
}

// encode stores the group whose data shards are the drafts, and returns the
// draft of its parent.
func (b *batch) encode(ctx context.Context, c Coding, drafts []draft, out *Output) (draft, error) {
	var size int64
	for _, d := range drafts {
		size += d.size
	}
	if size > tree.MaxSize {
		return draft{}, errors.New("the input is longer than the format's limit of 64 PiB")
	}
	b.seal(c, drafts)
	g := tree.Group{Shape: c.Shape(size), Scheme: c.Scheme}
	if err := erasure.Encode(b.shards[:g.Shards()], g.Data); err != nil {
		return draft{}, err
	}
	chunks := b.chunks[:g.Shards()]
	for i := g.Data; i < len(chunks); i++ {
		chunks[i].Data = b.shards[i].Chunk()
	}
	if err := chunk.SumAll(chunks); err != nil {
		return draft{}, err
	}
	g.Addresses = b.addrs[:len(chunks)]
	for i := range chunks {
		g.Addresses[i] = chunks[i].Address
	}
	if c.Encrypted {
		g.Keys = b.keys[:g.Data]
	}
	parent := draft{drafts[0].offset, size, g.AppendPayload(newPayload())}
	return parent, out.PutGroup(ctx, &g, chunks)
}

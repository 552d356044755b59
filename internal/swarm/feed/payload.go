package feed

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/chunk"
)

const timestampSize = 8

// interpret sets what the update's chunk says of its content.
//
// An update wraps the root chunk of its content or, in the older form, a timestamp
// and a reference. Content of 40 or 72 bytes can be read either way. Like Bee, this
// takes the reading for which the store has something. If it has neither, a payload
// that starts with a plausible time is a reference to content that is lost.
func (r Reader) interpret(ctx context.Context, u *Update, data []byte) error {
	signed, err := chunk.ParseSingleOwner(data)
	if err != nil {
		return err
	}
	root := chunk.Chunk{Data: signed.Wrapped}
	if root.Address, err = chunk.Sum(root.Data); err != nil {
		return err
	}
	wrapped, err := propolis.NewReference(root.Address[:])
	if err != nil {
		return err
	}
	u.Reference, u.Root = wrapped, root
	timestamp, named, ok := olderForm(root.Data)
	if !ok {
		return nil
	}
	isReference, err := r.has(ctx, named)
	if err == nil && !isReference {
		const endOfTime = 1 << 48 // thousands of years away, even in milliseconds
		var isContent bool
		isContent, err = r.has(ctx, wrapped)
		isReference = !isContent && timestamp < endOfTime
	}
	if err != nil {
		return fmt.Errorf("follow update %d of the feed: %w", u.Index, err)
	}
	if isReference {
		u.Reference, u.Root = named, chunk.Chunk{}
	}
	return nil
}

// olderForm reads a wrapped chunk as a timestamp and a reference, if it has the
// length for that. Zeros at the end of a chunk are optional, so the span decides.
func olderForm(wrapped []byte) (timestamp uint64, ref propolis.Reference, ok bool) {
	span := binary.LittleEndian.Uint64(wrapped)
	if span < timestampSize || span > chunk.PayloadSize {
		return 0, ref, false
	}
	payload := make([]byte, span)
	copy(payload, wrapped[chunk.SpanSize:])
	ref, err := propolis.NewReference(payload[timestampSize:])
	return binary.BigEndian.Uint64(payload), ref, err == nil
}

// has reports whether the store has the root of ref, or a replica of it.
func (r Reader) has(ctx context.Context, ref propolis.Reference) (bool, error) {
	file, err := propolis.Open(ctx, r.Store, ref, propolis.WithTimeout(r.Timeout))
	switch {
	case errors.Is(err, propolis.ErrNotFound):
		return false, nil
	case errors.Is(err, propolis.ErrMalformed):
		return true, nil
	case err != nil:
		return false, err
	}
	return true, file.Close()
}

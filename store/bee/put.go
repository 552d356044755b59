package bee

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/postage"
)

var errBatchNeeded = fmt.Errorf("%w: uploads to Swarm are paid for with one; give the identifier of a batch that the node owns", ErrNoBatch)

// Put implements [store.Store]. It uploads many chunks at once, retries each on
// its own, and fails unless the node gives each the address that it came with.
// Bytes that are not a valid chunk for their address are refused, and so is a node
// that has no peers. If an attempt breaks off, the node may acknowledge the next
// one without pushing it, so that chunk is read back before it counts.
//
// No bucket overflows. The node refuses that itself for an immutable batch. For
// a mutable one it would evict older chunks in silence, so Put keeps count
// wherever the node lists the buckets. If such a bucket is full and the node
// already serves the chunk, the chunk is left as it is, under whichever batch
// paid for it, unless the store is [Store.Renewing]. Otherwise the error matches
// [ErrBatchFull]. A mutable batch that is found with a full bucket may have
// overflowed already, so all its buckets count as full.
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	if len(chunks) == 0 {
		return ctx.Err()
	}
	if err := s.putToNetwork(ctx, chunks); err != nil {
		return fmt.Errorf("upload to %s: %w", s, err)
	}
	return nil
}

// putToNetwork looks for peers before and after: a full node that has none accepts
// every chunk, and keeps it to itself.
func (s *Store) putToNetwork(ctx context.Context, chunks []chunk.Chunk) error {
	if s.batch == "" {
		return errBatchNeeded
	}
	if err := s.CheckPeers(ctx); err != nil {
		return err
	}
	if err := s.putAll(ctx, chunks); err != nil {
		return err
	}
	return s.CheckPeers(ctx)
}

func (s *Store) putAll(ctx context.Context, chunks []chunk.Chunk) error {
	book := s.ledgers.open(s.batch)
	defer s.ledgers.close(book)

	uploads, ctx := errgroup.WithContext(ctx)
	uploads.SetLimit(maxUploads)
	// Of several chunks at one address the last stands, as if put in turn.
	last := make(map[chunk.Address]int, len(chunks))
	for i, c := range chunks {
		last[c.Address] = i
	}
	for i, c := range chunks {
		if last[c.Address] == i {
			uploads.Go(func() error { return s.put(ctx, book, c) })
		}
	}
	return uploads.Wait()
}

func (s *Store) put(ctx context.Context, book *ledger, c chunk.Chunk) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	req, err := s.uploadRequest(c)
	if err != nil {
		return err
	}
	done, err := book.reserve(ctx, postage.Bucket(c.Address), s.recount)
	switch {
	case errors.Is(err, errNoSlot):
		return s.requireHeld(ctx, c, errBucketFull(c.Address))
	case errors.Is(err, errSuspect):
		return s.requireHeld(ctx, c, err)
	case err != nil:
		return err
	}
	defer done()
	err = s.push(ctx, c, req)
	if miss, ok := s.node.missed.last(c.Address); ok && err == nil {
		s.node.restored.add(c.Address, event{miss.when, bytes.Clone(c.Data)})
	}
	if errors.Is(err, errPushFailed) {
		// Only now is it safe to blame the bucket: a push that fails once may
		// itself have taken the last slot, and would find it again.
		if counts, _ := s.buckets(ctx); counts != nil && counts.free(postage.Bucket(c.Address)) == 0 {
			return errBucketFull(c.Address)
		}
	}
	return err
}

// uploadRequest picks the route. POST /chunks tells the two kinds apart by
// length alone, so a short single-owner chunk must go by POST /soc. Long ones,
// which replicas are, avoid that route for its vague errors.
func (s *Store) uploadRequest(c chunk.Chunk) (request, error) {
	req := request{
		route: "/chunks",
		header: http.Header{
			"Content-Type":           {"application/octet-stream"},
			"Swarm-Postage-Batch-Id": {s.batch},
			"Swarm-Deferred-Upload":  {"false"},
		},
		// A transport may go on reading the body after a failed request returns.
		body:     bytes.Clone(c.Data),
		maxReply: maxNoticeSize,
	}
	if addr, err := chunk.Sum(c.Data); err == nil && addr == c.Address {
		return req, nil
	}
	invalid := fmt.Errorf("%w: the %d bytes given for %s do not have that address", chunk.ErrInvalid, len(c.Data), c.Address)
	signed, err := chunk.ParseSingleOwner(req.body)
	if err != nil {
		return request{}, invalid
	}
	owner, err := signed.Owner()
	if err != nil || owner.Address(signed.ID) != c.Address {
		return request{}, invalid
	}
	if len(c.Data) <= chunk.MaxSize {
		req.route = fmt.Sprintf("/soc/%x/%x?sig=%x", owner[:], signed.ID[:], signed.Signature[:])
		req.body = signed.Wrapped
	}
	return req, nil
}

// requireHeld succeeds if c, which can have no slot, needs no upload. Otherwise it
// returns refusal.
func (s *Store) requireHeld(ctx context.Context, c chunk.Chunk, refusal error) error {
	if s.renews {
		return refusal
	}
	held, err := s.fetch(ctx, c.Address, 0, func() {})
	if err != nil && !absent(err) {
		return err
	}
	if err != nil || !sameChunk(held, c.Data) {
		return refusal
	}
	return nil
}

func errBucketFull(addr chunk.Address) error {
	return fmt.Errorf("%w: bucket %d has no slot left; dilute the batch or buy a deeper one, then run this again",
		ErrBatchFull, postage.Bucket(addr))
}

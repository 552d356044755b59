package bee

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/planning/postage"
	"github.com/propolis-store/propolis/store"
)

var errBatchNeeded = fmt.Errorf("%w: uploads to Swarm are paid for with one; give the identifier of a batch that the node owns", ErrNoBatch)

// Put implements [store.Store]. It uploads many chunks at once, retries each on
// its own, and fails unless the node gives each the address that it came with.
// Bytes that are not a valid chunk for their address are refused.
//
// No bucket overflows. The node refuses that itself for an immutable batch. For
// a mutable one it would evict older chunks in silence, so Put keeps count
// wherever the node lists the buckets. If such a bucket is full and the node
// already serves the chunk, the chunk is left as it is, under whichever batch
// paid for it; otherwise the error matches [ErrBatchFull].
func (s *Store) Put(ctx context.Context, chunks []chunk.Chunk) error {
	if len(chunks) == 0 {
		return ctx.Err()
	}
	if err := s.putAll(ctx, chunks); err != nil {
		return fmt.Errorf("upload to %s: %w", s, err)
	}
	return nil
}

func (s *Store) putAll(ctx context.Context, chunks []chunk.Chunk) error {
	if s.batch == "" {
		return errBatchNeeded
	}
	book := s.ledgers.open(s.batch)
	defer s.ledgers.close(book)

	uploads, ctx := errgroup.WithContext(ctx)
	uploads.SetLimit(maxRequests)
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
	if errors.Is(err, errNoSlot) {
		return s.requireHeld(ctx, c)
	}
	if err != nil {
		return err
	}
	defer done()
	err = retry(ctx, func() error { return s.upload(ctx, c.Address, req) })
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

// upload makes one attempt to store the chunk at addr.
func (s *Store) upload(ctx context.Context, addr chunk.Address, req request) error {
	r, err := s.node.send(ctx, req)
	switch code, message := statusOf(err); {
	case code == http.StatusPaymentRequired:
		return errBucketFull(addr)
	case code == http.StatusNotFound:
		return fmt.Errorf("%w: choose one of those that GET /stamps lists, on the node that bought it", ErrBatchUnknown)
	case code == http.StatusUnprocessableEntity:
		return errNotUsable
	case code == http.StatusBadRequest && message == "chunk write error":
		// POST /soc says this both of a full bucket and of a failed push.
		return errPushFailed
	case err != nil:
		return err
	}
	var receipt struct{ Reference chunk.Address }
	if json.Unmarshal(r.body, &receipt) != nil || receipt.Reference == (chunk.Address{}) {
		return fmt.Errorf("the reply for chunk %s holds no address; check that the URL is that of Bee's API", addr)
	}
	if receipt.Reference != addr {
		return fmt.Errorf("the node stored chunk %s as %s: it, or something on the way, alters uploads", addr, receipt.Reference)
	}
	return nil
}

// requireHeld succeeds if c, whose bucket is full, needs no upload.
func (s *Store) requireHeld(ctx context.Context, c chunk.Chunk) error {
	held, err := s.fetch(ctx, c.Address)
	if err != nil && !absent(err) {
		return err
	}
	// Nodes pad some chunks with zeros, which changes neither address nor meaning.
	if err != nil || !bytes.Equal(bytes.TrimRight(held, "\x00"), bytes.TrimRight(c.Data, "\x00")) {
		return errBucketFull(c.Address)
	}
	return nil
}

func absent(err error) bool {
	return errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt)
}

func errBucketFull(addr chunk.Address) error {
	return fmt.Errorf("%w: bucket %d has no slot left; dilute the batch or buy a deeper one, then run this again",
		ErrBatchFull, postage.Bucket(addr))
}

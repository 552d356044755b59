package bee

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// A node that is asked to push a chunk which it is already pushing answers 201 at
// once, whatever becomes of that push. The code in this file keeps such an answer
// from counting as a receipt.

const (
	// uploadPatience is how many timeouts an upload gets. A node gives each peer 30
	// seconds before it counts the push as failed, and then tries others.
	uploadPatience = 4
	// longestPush is more than a node spends on one push before it gives up.
	longestPush = 10 * time.Minute
	// maxConfirmations gives an abandoned push about two minutes to show, which is
	// longer than skipTime: the pause starts at a second and doubles.
	maxConfirmations = 8
)

// push uploads c, and returns nil once the network has it.
func (s *Store) push(ctx context.Context, c chunk.Chunk, req request) error {
	n := s.node
	unlock, err := n.pushing.lock(ctx, c.Address)
	if err != nil {
		return err
	}
	defer unlock()
	for confirmations, pause := 1, time.Second; ; confirmations, pause = confirmations+1, 2*pause {
		if err := s.upload(ctx, c.Address, req); err != nil {
			return err
		}
		if _, doubtful := n.abandoned.last(c.Address); !doubtful {
			return nil
		}
		held, err := n.read(ctx, c.Address, 0, func() {})
		switch {
		case err == nil && sameChunk(held, c.Data):
			return nil
		case err != nil && !absent(err):
			return fmt.Errorf("confirm chunk %s, whose first upload broke off: %w", c.Address, err)
		case confirmations == maxConfirmations:
			return fmt.Errorf("the node accepts chunk %s, but the network does not have it; run this again in a few minutes", c.Address)
		}
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// sameChunk ignores the zeros that nodes pad some chunks with, which change neither
// address nor meaning.
func sameChunk(a, b []byte) bool {
	return bytes.Equal(bytes.TrimRight(a, "\x00"), bytes.TrimRight(b, "\x00"))
}

// upload waits for its turn, and then sends the chunk at addr until the node accepts it.
func (s *Store) upload(ctx context.Context, addr chunk.Address, req request) (err error) {
	n := s.node
	req.timeout = uploadPatience * n.requestTimeout()
	turn, err := n.uploads.enter(ctx, maxStalls*req.timeout)
	if err != nil {
		return err
	}
	defer func() { n.uploads.leave(turn, outcomeOf(err)) }()
	return retry(ctx, func() error {
		if err := ctx.Err(); err != nil {
			return err
		}
		r, err := n.send(ctx, req)
		if mayStillBePushing(err) {
			n.abandoned.add(addr, event{when: time.Now()})
		}
		if err != nil {
			return s.explainRefusal(ctx, addr, err)
		}
		return checkReceipt(r.body, addr)
	})
}

// mayStillBePushing reports whether an upload ended without the node's own word on
// it, although it may have reached the node.
func mayStillBePushing(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); err == nil || (ok && op.Op == "dial") {
		return false
	}
	// Bee's own failures have a message. A proxy that gives up on it has none, or
	// a status that Bee does not use.
	code, message := statusOf(err)
	return code == 0 || code == http.StatusRequestTimeout || code == http.StatusBadGateway || code >= http.StatusGatewayTimeout ||
		(code >= http.StatusInternalServerError && message == "")
}

func (s *Store) explainRefusal(ctx context.Context, addr chunk.Address, err error) error {
	switch code, message := statusOf(err); {
	case code == http.StatusPaymentRequired:
		return errBucketFull(addr)
	case code == http.StatusNotFound && strings.Contains(message, "batch"):
		return s.explainUnknownBatch(ctx)
	case code == http.StatusNotFound:
		return fmt.Errorf("%w; %s", err, checkURL)
	case code == http.StatusUnprocessableEntity:
		return errNotUsable
	case code == http.StatusBadRequest && message == "chunk write error":
		// POST /soc says this both of a full bucket and of a failed push.
		return errPushFailed
	}
	return err
}

func checkReceipt(body []byte, addr chunk.Address) error {
	var receipt struct{ Reference chunk.Address }
	if json.Unmarshal(body, &receipt) != nil || receipt.Reference == (chunk.Address{}) {
		return fmt.Errorf("the reply for chunk %s holds no address; %s", addr, checkURL)
	}
	if receipt.Reference != addr {
		return fmt.Errorf("the node stored chunk %s as %s: it, or something on the way, alters uploads", addr, receipt.Reference)
	}
	return nil
}

// addressLocks lets one caller at a time work on an address.
type addressLocks struct {
	mu   sync.Mutex
	held map[chunk.Address]chan struct{} // closed on release
}

func (l *addressLocks) lock(ctx context.Context, addr chunk.Address) (unlock func(), err error) {
	l.mu.Lock()
	for l.held[addr] != nil {
		released := l.held[addr]
		l.mu.Unlock()
		select {
		case <-released:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		l.mu.Lock()
	}
	defer l.mu.Unlock()
	if l.held == nil {
		l.held = make(map[chunk.Address]chan struct{})
	}
	l.held[addr] = make(chan struct{})
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		close(l.held[addr])
		delete(l.held, addr)
	}, nil
}

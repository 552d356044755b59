package bee

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// skipTime is how long a node avoids the peers that did not have a chunk: Bee's
// minute, and a margin. Until then it may miss the chunk even though it is back.
const skipTime = 62 * time.Second

// noCache keeps a read from leaving a copy on the node, which would hide the
// chunk's loss from the next check.
var noCache = http.Header{"Swarm-Cache": {"false"}}

// Get implements [store.Getter]. The node answers from its own disk if it can,
// and otherwise asks the network.
//
// A chunk is not found if the node says "chunk not found", unless it reports that it
// has no peers. A node that runs out of peers to ask first, as on a small network,
// says 500 instead. That counts as not found only if the node reports that it has peers.
//
// For a minute after a miss, a node does not ask the same peers again, and so may miss
// a chunk that has been put since. Get then trusts the network's receipt, and answers
// with its own copy of the chunk that was put. It keeps only a few thousand such
// copies. For any others it waits out the minute.
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	return s.GetPaced(ctx, addrs, store.Pace{}, receive)
}

// GetPaced implements [store.Pacer]. The number of requests in flight follows what
// the node delivers.
func (s *Store) GetPaced(ctx context.Context, addrs []chunk.Address, pace store.Pace, receive store.Receiver) error {
	var receiving sync.Mutex
	inParallel(ctx, len(addrs), func(i int) {
		sent := func() {}
		if pace.Sent != nil {
			sent = sync.OnceFunc(func() { pace.Sent(i) })
		}
		data, err := s.fetch(ctx, addrs[i], pace.Timeout, sent)
		if err != nil && ctx.Err() != nil {
			return
		}
		receiving.Lock()
		defer receiving.Unlock()
		receive([]store.Answer{{Index: i, Data: data, Err: err}})
	})
	return ctx.Err()
}

// inParallel calls do for 0 to n-1, as many at once as could be in flight.
func inParallel(ctx context.Context, n int, do func(i int)) {
	var calls sync.WaitGroup
	defer calls.Wait()
	running := make(chan struct{}, maxReads)
	for i := range n {
		select {
		case running <- struct{}{}:
		case <-ctx.Done():
			return
		}
		calls.Go(func() {
			defer func() { <-running }()
			do(i)
		})
	}
}

// fetch returns the bytes at addr. A timeout of zero leaves the limits to the
// store's own options.
func (s *Store) fetch(ctx context.Context, addr chunk.Address, timeout time.Duration, sent func()) ([]byte, error) {
	n := s.node
	data, err := n.read(ctx, addr, timeout, sent)
	if miss, ok := n.restored.last(addr); ok && errors.Is(err, store.ErrNotFound) {
		if miss.data != nil {
			return miss.data, nil
		}
		if err = sleep(ctx, time.Until(miss.when.Add(skipTime))); err == nil {
			data, err = n.read(ctx, addr, timeout, sent)
		}
	}
	if errors.Is(err, store.ErrNotFound) {
		n.missed.add(addr, event{when: time.Now()})
	}
	if err != nil {
		return nil, fmt.Errorf("read from %s: %w", s, err)
	}
	return data, nil
}

// read waits for its turn, calls sent, and then asks for addr until there is a
// verdict or the timeout has passed.
func (n *node) read(ctx context.Context, addr chunk.Address, timeout time.Duration, sent func()) (data []byte, err error) {
	eachAttempt := cmp.Or(n.timeout, timeout, defaultTimeout)
	timeout = cmp.Or(timeout, (maxStalls+1)*eachAttempt)
	turn, err := n.reads.enter(ctx, timeout)
	if err != nil {
		return nil, err
	}
	defer func() { n.reads.leave(turn, outcomeOf(err)) }()
	sent()

	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var failure error // the last that was the node's doing
	err = n.outage.retry(limited, func() error {
		data, err = n.readOnce(limited, addr, eachAttempt)
		if limited.Err() == nil {
			failure = err
		}
		return err
	})
	if err != nil && ctx.Err() == nil && errors.Is(err, limited.Err()) {
		err = cmp.Or(failure, fmt.Errorf("%w (%v)", errStalled, timeout))
	}
	return data, err
}

func (n *node) readOnce(ctx context.Context, addr chunk.Address, timeout time.Duration) ([]byte, error) {
	r, err := n.send(ctx, request{
		route:    "/chunks/" + addr.String(),
		header:   noCache,
		maxReply: chunk.MaxSingleOwnerSize,
		timeout:  timeout,
	})
	switch code, message := statusOf(err); {
	case code == http.StatusNotFound && strings.Contains(message, "chunk not found"):
		return nil, cmp.Or(n.checkPeers(ctx), store.ErrNotFound)
	case code == http.StatusNotFound && strings.Contains(message, store.ErrCorrupt.Error()): // from a Propolis gateway
		return nil, store.ErrCorrupt
	case code == http.StatusNotFound:
		return nil, fmt.Errorf("%w; %s", err, checkURL)
	case code == http.StatusInternalServerError && message == "read chunk failed":
		if n.topology.get(ctx, n).hasPeers() {
			return nil, store.ErrNotFound
		}
		return nil, fmt.Errorf("%w; it may have no peers to ask", err)
	case (err == nil || errors.Is(err, errTooLong)) && !meantAsChunk(r, addr):
		return nil, fmt.Errorf("the reply is not a chunk, but %d bytes of %.50q; %s", len(r.body), r.contentType, checkURL)
	case errors.Is(err, errTooLong), err == nil && len(r.body) < chunk.SpanSize:
		return nil, fmt.Errorf("%w: no chunk has the length of the reply", store.ErrCorrupt)
	}
	return r.body, err
}

// meantAsChunk tells a chunk, good or bad, from what another server or a proxy says to
// any request. Bee sends chunks as octet streams, but a mirror may not.
func meantAsChunk(r reply, addr chunk.Address) bool {
	return len(r.body) > 0 && (strings.Contains(r.contentType, "octet-stream") || chunk.Chunk{Address: addr, Data: r.body}.Valid())
}

func outcomeOf(err error) outcome {
	switch code, _ := statusOf(err); {
	case err == nil:
		return delivered
	case code != 0 || absent(err):
		return declined
	}
	return unanswered
}

func absent(err error) bool {
	return errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrCorrupt)
}

package bee

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/store"
)

// noCache keeps a read from leaving a copy on the node, which would hide the
// chunk's loss from the next check.
var noCache = http.Header{"Swarm-Cache": {"false"}}

// Get implements [store.Getter]. The node answers from its own disk if it can,
// and otherwise asks the network.
//
// A chunk is not found if the node says so with a 404. A node that runs out of
// peers to ask first, as on a small network, says 500 instead. That counts as
// not found only if the node reports that it has peers.
func (s *Store) Get(ctx context.Context, addrs []chunk.Address, receive store.Receiver) error {
	return store.GetFunc(s.fetch).Get(ctx, addrs, receive)
}

func (s *Store) fetch(ctx context.Context, addr chunk.Address) (data []byte, err error) {
	err = retry(ctx, func() error {
		data, err = s.fetchOnce(ctx, addr)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("read from %s: %w", s, err)
	}
	return data, nil
}

func (s *Store) fetchOnce(ctx context.Context, addr chunk.Address) ([]byte, error) {
	r, err := s.node.send(ctx, request{
		route:    "/chunks/" + addr.String(),
		header:   noCache,
		maxReply: chunk.MaxSingleOwnerSize,
	})
	switch code, message := statusOf(err); {
	case code == http.StatusNotFound:
		return nil, store.ErrNotFound
	case code == http.StatusInternalServerError && message == "read chunk failed":
		if s.node.topology.get(ctx, s.node, "/topology").Connected > 0 {
			return nil, store.ErrNotFound
		}
		return nil, fmt.Errorf("%w; it may have no peers to ask", err)
	case strings.HasPrefix(r.contentType, "text/html"):
		return nil, errors.New("the reply is a web page; check that the URL is that of Bee's API")
	case errors.Is(err, errTooLong), err == nil && len(r.body) < chunk.SpanSize:
		return nil, fmt.Errorf("%w: no chunk has the length of the reply", store.ErrCorrupt)
	}
	return r.body, err
}

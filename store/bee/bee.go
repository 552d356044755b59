// Package bee is a store on Swarm, reached through the HTTP API of a Bee node.
//
// Reading needs only GET /chunks, so a public gateway will do. Writing needs a postage
// batch that the node owns. Every upload is pushed to the network before it is
// acknowledged.
//
// The store is not a [store.Prober]: a node can tell cheaply only what is on
// its own disk, which says nothing about the network.
package bee

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/propolis-store/propolis/chunk"
)

// Errors about postage. Put and Fit wrap them with what to do next.
var (
	// ErrNoBatch says that the batch identifier is absent or malformed.
	ErrNoBatch = errors.New("no postage batch")
	// ErrBatchFull says that a bucket of the batch has no room for a chunk.
	ErrBatchFull = errors.New("postage batch is full")
	// ErrBatchUnknown says that the node does not own the batch.
	ErrBatchUnknown = errors.New("postage batch is unknown to the node")
	// ErrBatchUnusable says that the batch is too new or has expired.
	ErrBatchUnusable = errors.New("postage batch is not usable")
)

// Options configure a [Store]. The zero value is enough for reading.
type Options struct {
	// Batch identifies the postage batch that pays for uploads, in 64
	// hexadecimal digits.
	Batch string
	// Timeout bounds each request, its reply included. An upload gets four times as
	// long, as the node tries one peer after another. The default is 30 seconds
	// or, for a read, the timeout that is given to [Store.GetPaced].
	Timeout time.Duration
	// Transport carries the requests. The default keeps connections open and
	// honours the usual proxy variables.
	Transport http.RoundTripper
}

// A Store reads and writes chunks through one node, with one postage batch.
type Store struct {
	node    *node
	ledgers *ledgers
	batch   string // lower-case hexadecimal, or empty
	renews  bool
}

// Open returns a store on the node at url, such as http://localhost:1633. It
// does no I/O. A user name and password in url are sent as basic
// authentication, and appear in no message.
func Open(url string, opts Options) (*Store, error) {
	if opts.Timeout < 0 {
		return nil, fmt.Errorf("the timeout for a Bee node cannot be negative, as %v is", opts.Timeout)
	}
	n, err := newNode(url, opts.Timeout, opts.Transport)
	if err != nil {
		return nil, err
	}
	return (&Store{node: n, ledgers: new(ledgers)}).WithBatch(opts.Batch)
}

// WithBatch returns a store that pays with another batch, or only reads if id
// is empty. It shares the connections and limits of s, is cheap enough to make
// for each request, and need not be closed.
func (s *Store) WithBatch(id string) (*Store, error) {
	view := &Store{node: s.node, ledgers: s.ledgers, renews: s.renews}
	if id != "" {
		parsed, err := chunk.ParseAddress(id)
		if err != nil {
			return nil, fmt.Errorf("%w: its identifier must be 64 hexadecimal digits, as GET /stamps lists them", ErrNoBatch)
		}
		view.batch = parsed.String()
	}
	return view, nil
}

// Renewing returns a store whose Put succeeds only if every chunk gets a stamp of
// the batch, so that it outlasts any batch that paid for it before. Like the result
// of [Store.WithBatch], it need not be closed.
func (s *Store) Renewing() *Store {
	view := *s
	view.renews = true
	return &view
}

// String returns the node's URL, without credentials.
func (s *Store) String() string { return s.node.base }

// Overlay implements [store.Node]. Gateways do not offer an address.
func (s *Store) Overlay(ctx context.Context) (addr chunk.Address, ok bool) {
	addr = s.node.addresses.get(ctx, s.node).Overlay
	return addr, addr != chunk.Address{}
}

// Flush implements [store.Store]. Put leaves nothing waiting.
func (s *Store) Flush(context.Context) error { return nil }

// Close closes idle connections. The store remains usable.
func (s *Store) Close() error {
	s.node.client.CloseIdleConnections()
	return nil
}

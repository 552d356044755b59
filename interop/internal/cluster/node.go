package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethersphere/bee/v2/pkg/p2p"
	"github.com/ethersphere/bee/v2/pkg/p2p/libp2p"
	"github.com/ethersphere/bee/v2/pkg/postage"
	"github.com/ethersphere/bee/v2/pkg/storer"
	"github.com/ethersphere/bee/v2/pkg/swarm"
	"github.com/ethersphere/bee/v2/pkg/topology"
	"github.com/ethersphere/bee/v2/pkg/topology/kademlia"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/interop/internal/beenode"
)

// A role is what a node is in the network.
type role struct {
	full          bool
	neighbourhood int
}

// A Node is one Bee node, with its HTTP API at URL.
type Node struct {
	beenode.Client
	role
	cluster *Cluster
	account common.Address
	overlay swarm.Address

	chain   postage.Storer
	issuers postage.Service
	network *libp2p.Service
	peers   *kademlia.Kad
	chunks  *storer.DB

	silent   atomic.Bool
	requests atomic.Int64 // of GET /chunks
	searches atomic.Int64 // of the network

	life     context.Context
	end      context.CancelFunc
	parts    []io.Closer // in the order that they were started
	stopping sync.Once
}

// Stop shuts the node down, and returns once its peers have noticed. Its chunks go
// with it.
func (n *Node) Stop(ctx context.Context) error {
	n.shutDown()
	for _, peer := range n.cluster.running() {
		if err := await(ctx, func() bool { return !peer.knows(n) }); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) shutDown() {
	n.stopping.Do(func() {
		n.end()
		for _, part := range slices.Backward(n.parts) {
			_ = part.Close() // the node is not used again
		}
	})
}

func (n *Node) stopped() bool { return n.life.Err() != nil }

// Silence makes the node stay connected but answer no request for a chunk, or ends that.
func (n *Node) Silence(on bool) { n.silent.Store(on) }

// Requests returns how many chunks the node's API has been asked for.
func (n *Node) Requests() int64 { return n.requests.Load() }

// Searches returns how many times the node has looked for a chunk in the network,
// on its own behalf and whichever route caused it.
func (n *Node) Searches() int64 { return n.searches.Load() }

// Holds reports whether the node itself stores the chunk at addr.
func (n *Node) Holds(ctx context.Context, addr chunk.Address) (bool, error) {
	return n.chunks.ChunkStore().Has(ctx, swarm.NewAddress(addr[:]))
}

// connect makes peer, a full node, a healthy and reachable peer of n.
func (n *Node) connect(ctx context.Context, peer *Node) error {
	addrs, err := peer.network.Addresses()
	if err != nil {
		return err
	}
	// Nodes also dial the peers that they hear of, so an attempt may collide with
	// one of theirs.
	var failure error
	err = await(ctx, func() bool {
		if !n.knows(peer) {
			if _, failure = n.network.Connect(ctx, addrs); failure == nil || errors.Is(failure, p2p.ErrAlreadyConnected) {
				failure = n.peers.Connected(ctx, p2p.Peer{Address: peer.overlay, FullNode: true}, true)
			}
		}
		return n.knows(peer) && (!n.full || peer.knows(n))
	})
	if err != nil {
		return errors.Join(err, failure)
	}
	n.trust(peer)
	if n.full {
		peer.trust(n)
	}
	return nil
}

func (n *Node) trust(peer *Node) {
	n.peers.Reachable(peer.overlay, p2p.ReachabilityStatusPublic)
	n.peers.UpdatePeerHealth(peer.overlay, true, time.Millisecond)
}

func (n *Node) knows(peer *Node) (connected bool) {
	_ = n.peers.EachConnectedPeer(func(addr swarm.Address, _ uint8) (stop, _ bool, _ error) {
		connected = addr.Equal(peer.overlay)
		return connected, false, nil
	}, topology.Select{})
	return connected
}

// await returns once done reports true, or fails after a time that only a fault explains.
func await(ctx context.Context, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for !done() {
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("wait for the network: %w", ctx.Err())
		}
	}
	return nil
}

// silenceable returns protocol, but with handlers that hang while n is silent.
func (n *Node) silenceable(protocol p2p.ProtocolSpec) p2p.ProtocolSpec {
	for i, spec := range protocol.StreamSpecs {
		protocol.StreamSpecs[i].Handler = func(ctx context.Context, peer p2p.Peer, stream p2p.Stream) error {
			if !n.silent.Load() {
				return spec.Handler(ctx, peer, stream)
			}
			_, _ = io.Copy(io.Discard, stream) // until the peer gives up
			return stream.Reset()
		}
	}
	return protocol
}

// counted returns api, but counts the requests for chunks.
func (n *Node) counted(api http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet && strings.HasPrefix(r.URL.Path, "/chunks/") {
			n.requests.Add(1)
		}
		api.ServeHTTP(w, r)
	})
}

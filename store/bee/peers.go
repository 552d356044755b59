package bee

import (
	"context"
	"errors"
	"fmt"

	"github.com/propolis-store/propolis/chunk"
)

// ErrNoPeers says that the node is connected to no other. It then keeps uploads to
// itself, and what it serves says nothing about the network.
var ErrNoPeers = errors.New("the node has no peers")

// A topology is what the node says of its place in the network.
type topology struct {
	// BaseAddr is all zeros on a Propolis gateway, which needs no peers.
	BaseAddr  *chunk.Address
	Connected *int
}

func (t topology) hasPeers() bool { return t.Connected != nil && *t.Connected > 0 }

func (t topology) isolated() bool {
	return t.Connected != nil && *t.Connected == 0 && (t.BaseAddr == nil || *t.BaseAddr != chunk.Address{})
}

// CheckPeers returns an error that matches [ErrNoPeers] if the node says that it
// has no peers. A node that does not tell, such as a public gateway, passes.
func (s *Store) CheckPeers(ctx context.Context) error { return s.node.checkPeers(ctx) }

func (n *node) checkPeers(ctx context.Context) error {
	if n.topology.get(ctx, n).isolated() {
		return fmt.Errorf("%w, so it is cut off from Swarm; wait until its GET /topology shows some connected", ErrNoPeers)
	}
	return nil
}

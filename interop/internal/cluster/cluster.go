// Package cluster runs a Swarm network of real Bee nodes in one process. Every
// listener and connection is on 127.0.0.1: there is no NAT manager, bootnode, name
// lookup or certificate service.
//
// The nodes' protocols, reserves, postage and HTTP API are Bee's own. There is no
// chain, so batches, prices and the storage radius are set by hand. Each full node
// is a neighbourhood of its own, and is connected to every other.
package cluster

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"time"

	"github.com/ethersphere/bee/v2/pkg/postage"

	"github.com/propolis-store/propolis/chunk"
)

const (
	// Size is the number of full nodes, and of neighbourhoods.
	Size   = 1 << radius
	radius = 4

	// blockTime and price turn a batch's balance into the time that it lasts.
	blockTime = 5 * time.Second
	price     = 1
)

// Options configure a [Cluster].
type Options struct {
	// Accounting makes nodes charge each other and settle over time, which limits a
	// light node to a few dozen chunks a second. It also leaves second copies of
	// some chunks. Without it, each chunk is on exactly one node.
	Accounting bool
}

// A Cluster is a running network.
type Cluster struct {
	opts Options
	full [Size]*Node

	mu      sync.Mutex
	nodes   []*Node // the full ones, and all that were added
	batches []*postage.Batch
}

// Start returns a network whose full nodes are all connected. The caller must close it.
func Start(ctx context.Context, opts Options) (*Cluster, error) {
	c := &Cluster{opts: opts}
	for i := range c.full {
		if err := c.Restart(ctx, i); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

// Neighbourhood returns the number of the full node that stores the chunk at addr.
func Neighbourhood(addr chunk.Address) int { return int(addr[0] >> (8 - radius)) }

// Full returns the full node of a neighbourhood.
func (c *Cluster) Full(neighbourhood int) *Node { return c.full[neighbourhood] }

// Restart puts a new, empty full node in a neighbourhood whose node has stopped.
func (c *Cluster) Restart(ctx context.Context, neighbourhood int) (err error) {
	c.full[neighbourhood], err = c.join(ctx, role{full: true, neighbourhood: neighbourhood})
	return err
}

// AddLight adds a light node, which stores nothing and has nothing in its cache.
func (c *Cluster) AddLight(ctx context.Context) (*Node, error) { return c.join(ctx, role{}) }

// AddIsolated adds a full node that has no peers.
func (c *Cluster) AddIsolated(ctx context.Context) (*Node, error) {
	return c.add(ctx, role{full: true})
}

func (c *Cluster) add(ctx context.Context, r role) (*Node, error) {
	n, err := startNode(ctx, c, r)
	if err != nil {
		return nil, fmt.Errorf("start a node: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes = append(c.nodes, n)
	for _, batch := range c.batches {
		err = errors.Join(err, n.chain.Save(batch))
	}
	return n, err
}

// join adds a node and connects it to every full node that runs.
func (c *Cluster) join(ctx context.Context, r role) (*Node, error) {
	n, err := c.add(ctx, r)
	if err != nil {
		return nil, err
	}
	for _, peer := range c.full {
		if peer == nil || peer.stopped() {
			continue
		}
		if err := n.connect(ctx, peer); err != nil {
			return nil, fmt.Errorf("connect to the node of neighbourhood %d: %w", peer.neighbourhood, err)
		}
	}
	return n, nil
}

func (c *Cluster) running() []*Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes = slices.DeleteFunc(c.nodes, (*Node).stopped)
	return slices.Clone(c.nodes)
}

// Close stops every node.
func (c *Cluster) Close() {
	var stopping sync.WaitGroup
	for _, n := range c.running() {
		stopping.Go(n.shutDown)
	}
	stopping.Wait()
}

// BuyBatch returns the identifier of a roomy, immutable postage batch that n owns.
func (n *Node) BuyBatch(lasts time.Duration) (string, error) {
	balance := big.NewInt(price * int64(lasts/blockTime))
	batch := &postage.Batch{
		ID: make([]byte, 32), Value: balance, Owner: n.account[:],
		Depth: 22, BucketDepth: postage.BucketDepth, Immutable: true,
	}
	rand.Read(batch.ID)
	c := n.cluster
	c.mu.Lock()
	defer c.mu.Unlock()
	c.batches = append(c.batches, batch)
	for _, peer := range c.nodes {
		if peer.stopped() {
			continue
		}
		if err := peer.chain.Save(batch); err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(batch.ID), n.issuers.HandleCreate(batch, balance)
}

// Expire lets a batch run out. The nodes then evict its chunks, in the background.
func (c *Cluster) Expire(id string) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.batches, func(b *postage.Batch) bool { return hex.EncodeToString(b.ID) == id })
	if i < 0 {
		return errors.New("no such batch")
	}
	for _, n := range c.nodes {
		if n.stopped() {
			continue
		}
		batch, lookupErr := n.chain.Get(c.batches[i].ID)
		if lookupErr != nil {
			return lookupErr
		}
		err = errors.Join(err, n.chain.Update(batch, new(big.Int), batch.Depth), n.chain.PutChainState(chainState()))
	}
	c.batches = slices.Delete(c.batches, i, i+1)
	return err
}

// chainState is late enough for every batch to be usable.
func chainState() *postage.ChainState {
	return &postage.ChainState{Block: 100, TotalAmount: new(big.Int), CurrentPrice: big.NewInt(price)}
}

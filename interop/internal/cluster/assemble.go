package cluster

import (
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/http/httptest"
	"sync/atomic"
	"time"

	"github.com/ethersphere/bee/v2/pkg/accesscontrol"
	"github.com/ethersphere/bee/v2/pkg/accounting"
	accountingmock "github.com/ethersphere/bee/v2/pkg/accounting/mock"
	"github.com/ethersphere/bee/v2/pkg/addressbook"
	"github.com/ethersphere/bee/v2/pkg/api"
	"github.com/ethersphere/bee/v2/pkg/crypto"
	"github.com/ethersphere/bee/v2/pkg/feeds/factory"
	"github.com/ethersphere/bee/v2/pkg/hive"
	"github.com/ethersphere/bee/v2/pkg/log"
	"github.com/ethersphere/bee/v2/pkg/p2p"
	"github.com/ethersphere/bee/v2/pkg/p2p/libp2p"
	"github.com/ethersphere/bee/v2/pkg/postage"
	"github.com/ethersphere/bee/v2/pkg/postage/batchstore"
	"github.com/ethersphere/bee/v2/pkg/pricer"
	"github.com/ethersphere/bee/v2/pkg/pricing"
	"github.com/ethersphere/bee/v2/pkg/puller"
	"github.com/ethersphere/bee/v2/pkg/pullsync"
	"github.com/ethersphere/bee/v2/pkg/pusher"
	"github.com/ethersphere/bee/v2/pkg/pushsync"
	"github.com/ethersphere/bee/v2/pkg/retrieval"
	"github.com/ethersphere/bee/v2/pkg/settlement/pseudosettle"
	"github.com/ethersphere/bee/v2/pkg/soc"
	"github.com/ethersphere/bee/v2/pkg/statestore/storeadapter"
	"github.com/ethersphere/bee/v2/pkg/steward"
	"github.com/ethersphere/bee/v2/pkg/storage"
	"github.com/ethersphere/bee/v2/pkg/storage/inmemstore"
	"github.com/ethersphere/bee/v2/pkg/storage/leveldbstore"
	"github.com/ethersphere/bee/v2/pkg/storer"
	"github.com/ethersphere/bee/v2/pkg/swarm"
	"github.com/ethersphere/bee/v2/pkg/topology/kademlia"
	"github.com/ethersphere/bee/v2/pkg/topology/lightnode"
	"github.com/ethersphere/bee/v2/pkg/util/nbhdutil"

	"github.com/propolis-store/propolis/interop/internal/beenode"
)

const (
	networkID       = 4242 // no public network has it
	reserveCapacity = 1 << 22

	// Bee's default terms of trade, in its accounting units.
	basePrice        = 10_000
	paymentThreshold = 13_500_000
	refreshRate      = 4_500_000
	lightFactor      = 10
	tolerancePercent = 25
	earlyPercent     = 50
)

// An assembly is a node that is being put together, and the parts that only its
// later steps need.
type assembly struct {
	*Node
	key    *ecdsa.PrivateKey
	signer crypto.Signer
	nonce  []byte

	state      storage.StateStorer
	stamps     storage.Store
	lightNodes *lightnode.Container
	books      accounting.Interface
	retriever  *retrieval.Service
}

func startNode(ctx context.Context, c *Cluster, r role) (*Node, error) {
	a := &assembly{Node: &Node{cluster: c, role: r}}
	a.life, a.end = context.WithCancel(context.WithoutCancel(ctx))
	for _, step := range []func() error{a.identify, a.openState, a.listen, a.openReserve, a.openBooks, a.speakProtocols, a.serve} {
		if err := step(); err != nil {
			a.shutDown()
			return nil, err
		}
	}
	return a.Node, nil
}

func (a *assembly) own(parts ...io.Closer) { a.parts = append(a.parts, parts...) }

// identify gives the node a key, and an overlay address in its neighbourhood.
func (a *assembly) identify() (err error) {
	if a.key, err = crypto.GenerateSecp256k1Key(); err != nil {
		return err
	}
	a.signer = crypto.NewDefaultSigner(a.key)
	if a.account, err = a.signer.EthereumAddress(); err != nil {
		return err
	}
	a.overlay, a.nonce, err = nbhdutil.MineOverlay(a.life, a.key.PublicKey, networkID, fmt.Sprintf("%0*b", radius, a.neighbourhood))
	return err
}

// openState opens, in memory, the node's settings, its view of the chain and its stamps.
func (a *assembly) openState() error {
	db, _, err := leveldbstore.New("", nil)
	if err != nil {
		return err
	}
	a.own(db)
	if a.state, err = storeadapter.NewStateStorerAdapter(db); err != nil {
		return err
	}
	evict := func(batch []byte) error { return a.chunks.EvictBatch(a.life, batch) }
	if a.chain, err = batchstore.New(a.state, evict, reserveCapacity, log.Noop); err != nil {
		return err
	}
	a.stamps = inmemstore.New()
	if a.issuers, err = postage.NewService(log.Noop, a.stamps, a.chain, networkID, false); err != nil {
		return err
	}
	a.own(a.issuers)
	a.chain.SetBatchExpiryHandler(a.issuers)
	return a.chain.PutChainState(chainState())
}

// listen starts the peer-to-peer host and the topology.
func (a *assembly) listen() error {
	identity, err := crypto.GenerateSecp256r1Key()
	if err != nil {
		return err
	}
	known := addressbook.New(a.state)
	a.lightNodes = lightnode.NewContainer(a.overlay)
	// An empty NATAddr would start the NAT manager, which looks for a router. With
	// no port in it, the node advertises the one that it listens on.
	const loopback = "127.0.0.1"
	a.network, err = libp2p.New(a.life, a.signer, networkID, a.overlay, net.JoinHostPort(loopback, "0"), known, a.state, a.lightNodes, log.Noop, nil,
		libp2p.Options{PrivateKey: identity, NATAddr: net.JoinHostPort(loopback, ""), FullNode: a.full, Nonce: a.nonce, AllowPrivateCIDRs: true})
	if err != nil {
		return err
	}
	a.own(a.network)

	detector, err := newDetector()
	if err != nil {
		return err
	}
	gossip := hive.New(a.network, known, networkID, a.overlay, log.Noop, hive.Options{AllowPrivateCIDRs: true})
	a.own(detector, gossip)
	if a.peers, err = kademlia.New(a.overlay, known, gossip, a.network, detector, log.Noop, kademlia.Options{}); err != nil {
		return err
	}
	// The cluster makes every connection itself, so what peers say of others is not acted on.
	gossip.SetAddPeersHandler(func(...swarm.Address) {})
	a.network.SetPickyNotifier(a.peers)
	a.peers.UpdateReachability(p2p.ReachabilityStatusPublic)
	a.peers.SetStorageRadius(radius)
	return a.network.AddProtocol(gossip.Protocol())
}

// openReserve opens the node's chunks, in memory. They are never closed: Bee's Close
// does not wait for its own background writes, and one that is under way then panics.
func (a *assembly) openReserve() (err error) {
	opts := &storer.Options{
		Address: a.overlay, Batchstore: a.chain, StateStore: a.state, RadiusSetter: a.peers, StartupStabilizer: warm{},
		Logger: log.Noop, CacheCapacity: 1 << 16, MinimumStorageRadius: radius,
	}
	if a.full {
		opts.ReserveCapacity, opts.ReserveWakeUpDuration = reserveCapacity, time.Hour
	}
	a.chunks, err = storer.New(a.life, "", opts)
	return err
}

// openBooks sets up what nodes charge each other for chunks.
func (a *assembly) openBooks() error {
	if !a.cluster.opts.Accounting {
		a.books = accountingmock.NewAccounting()
		return nil
	}
	rate := int64(refreshRate)
	if !a.full {
		rate /= lightFactor
	}
	terms := pricing.New(a.network, log.Noop, big.NewInt(paymentThreshold), big.NewInt(paymentThreshold/lightFactor), big.NewInt(2*rate))
	books, err := accounting.NewAccounting(big.NewInt(paymentThreshold), tolerancePercent, earlyPercent, log.Noop, a.state, terms, big.NewInt(rate), lightFactor, a.network)
	if err != nil {
		return err
	}
	a.books = books
	a.own(books)
	settlement := pseudosettle.New(a.network, log.Noop, a.state, books, big.NewInt(rate), big.NewInt(refreshRate/lightFactor), a.network)
	books.SetRefreshFunc(settlement.Pay)
	terms.SetPaymentThresholdObserver(books)
	return errors.Join(a.network.AddProtocol(terms.Protocol()), a.network.AddProtocol(settlement.Protocol()))
}

// speakProtocols starts pushing, retrieving and syncing chunks. Nodes cache nothing
// that they forward, so a stopped node takes its chunks with it.
func (a *assembly) speakProtocols() error {
	fixedRadius := func() (uint8, error) { return radius, nil }
	noMessages, noSubscribers := func(swarm.Chunk) {}, func(*soc.SOC) {}
	validStamp, prices := postage.ValidStamp(a.chain), pricer.NewFixedPricer(a.overlay, basePrice)

	a.retriever = retrieval.New(a.overlay, fixedRadius, a.chunks, a.network, a.peers, log.Noop, a.books, prices, nil, false)
	a.chunks.SetRetrievalService(countingRetriever{a.retriever, &a.searches})
	pushing := pushsync.New(a.overlay, networkID, a.nonce, a.network, a.chunks, fixedRadius, a.peers, a.full,
		noMessages, noSubscribers, validStamp, log.Noop, a.books, prices, a.signer, nil, warm{}, 0)
	uploads := pusher.New(networkID, a.chunks, pushing, a.chain, log.Noop, warm{}, pusher.DefaultRetryCount)
	uploads.AddFeed(a.chunks.PusherFeed())
	a.own(a.retriever, pushing, uploads)
	if !a.full {
		return nil
	}

	syncing := pullsync.New(a.network, a.chunks, noMessages, noSubscribers, validStamp, log.Noop, pullsync.DefaultMaxPage)
	pulling := puller.New(a.overlay, a.state, a.peers, a.chunks, syncing, a.network, log.Noop, puller.Options{})
	ready := make(chan struct{})
	a.chunks.StartReserveWorker(a.life, pulling, fixedRadius, ready)
	<-ready
	a.own(syncing, pulling)
	return errors.Join(
		a.network.AddProtocol(a.silenceable(a.retriever.Protocol())),
		a.network.AddProtocol(a.silenceable(pushing.Protocol())),
		a.network.AddProtocol(syncing.Protocol()),
	)
}

// serve opens the node to clients and to peers.
func (a *assembly) serve() error {
	mode := api.LightMode
	if a.full {
		mode = api.FullMode
	}
	service := api.New(a.key.PublicKey, a.key.PublicKey, a.account, nil, log.Noop, nil, a.chain, mode, false, false, nil, nil, a.stamps)
	service.SetSwarmAddress(&a.overlay)
	service.SetP2P(a.network)
	service.Mount()
	service.Configure(a.signer, nil, api.Options{}, api.ExtraOptions{
		TopologyDriver: a.peers, LightNodes: a.lightNodes, Accounting: a.books, BlockTime: blockTime,
		Storer: a.chunks, Post: a.issuers, FeedFactory: factory.New(a.chunks.Download(true)),
		Steward:       steward.New(a.chunks, a.retriever, a.chunks.Cache()),
		AccessControl: accesscontrol.NewController(accesscontrol.NewLogic(accesscontrol.NewDefaultSession(a.key))),
		SyncStatus:    func() (bool, error) { return true, nil },
	}, networkID, nil)
	service.EnableFullAPI()
	service.SetIsWarmingUp(false)

	if err := a.peers.Start(a.life); err != nil {
		return err
	}
	server := httptest.NewServer(a.counted(service))
	a.Client = beenode.Client{URL: server.URL, HTTP: server.Client()}
	a.own(a.peers, service, server.Config)
	return a.network.Ready()
}

// A countingRetriever counts the searches that a node starts for its own clients.
type countingRetriever struct {
	retrieval.Interface
	count *atomic.Int64
}

func (r countingRetriever) RetrieveChunk(ctx context.Context, addr, source swarm.Address) (swarm.Chunk, error) {
	r.count.Add(1)
	return r.Interface.RetrieveChunk(ctx, addr, source)
}

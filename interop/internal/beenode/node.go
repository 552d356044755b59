package beenode

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"math/big"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	accessmock "github.com/ethersphere/bee/v2/pkg/accesscontrol/mock"
	"github.com/ethersphere/bee/v2/pkg/api"
	"github.com/ethersphere/bee/v2/pkg/crypto"
	"github.com/ethersphere/bee/v2/pkg/feeds/factory"
	"github.com/ethersphere/bee/v2/pkg/log"
	"github.com/ethersphere/bee/v2/pkg/postage"
	batchmock "github.com/ethersphere/bee/v2/pkg/postage/batchstore/mock"
	postagemock "github.com/ethersphere/bee/v2/pkg/postage/mock"
	"github.com/ethersphere/bee/v2/pkg/steward"
	"github.com/ethersphere/bee/v2/pkg/storage"
	"github.com/ethersphere/bee/v2/pkg/storage/inmemstore"
	"github.com/ethersphere/bee/v2/pkg/storer"
	storermock "github.com/ethersphere/bee/v2/pkg/storer/mock"
	"github.com/ethersphere/bee/v2/pkg/swarm"
	"github.com/ethersphere/bee/v2/pkg/topology"
	"github.com/ethersphere/bee/v2/pkg/topology/lightnode"

	"github.com/propolis-store/propolis/chunk"
)

// Batch is an immutable postage batch that every node owns and no test fills.
const Batch = "b0b1b2b3b4b5b6b7b8b9babbbcbdbebfc0c1c2c3c4c5c6c7c8c9cacbcccdcecf"

// Overlay is every node's overlay address.
var Overlay = chunk.Address{0xbe, 0xe0, 31: 1}

// A Node serves Bee's HTTP API on loopback.
type Node struct {
	Client
	// Handler is what URL serves, for tests that put a proxy in front of it.
	Handler http.Handler
	// Chunks holds all that the node and its network have. Only uploads write
	// to it, so a chunk that a test deletes stays away until it is uploaded.
	Chunks Chunks

	server  *httptest.Server
	issuers postage.Service
	expired sync.Map // of batch identifiers, in hexadecimal
}

// Start returns a node that stops when the test ends.
func Start(t testing.TB) *Node {
	t.Helper()
	n := New()
	t.Cleanup(n.Close)
	return n
}

// New returns a running node, which the caller must close.
func New() *Node {
	n := &Node{Chunks: NewChunks(), issuers: postagemock.New()}
	id, _ := hex.DecodeString(Batch)
	n.addBatch(id, 32, true)

	key := crypto.Secp256k1PrivateKeyFromBytes([]byte("a key that stamps only test data"))
	chain := batchmock.New(
		batchmock.WithBatch(&postage.Batch{ID: id, Value: new(big.Int)}),
		batchmock.WithChainState(&postage.ChainState{TotalAmount: new(big.Int), CurrentPrice: new(big.Int)}),
		batchmock.WithExistsFunc(func(id []byte) (bool, error) {
			_, gone := n.expired.Load(hex.EncodeToString(id))
			return !gone, nil
		}),
	)
	service := api.New(key.PublicKey, key.PublicKey, common.Address{}, nil, log.Noop,
		nil, chain, api.FullMode, false, false, nil, nil, inmemstore.New())

	overlay := swarm.NewAddress(Overlay[:])
	service.SetSwarmAddress(&overlay)
	probe := api.NewProbe()
	probe.SetHealthy(api.ProbeStatusOK)
	probe.SetReady(api.ProbeStatusOK)
	service.SetProbe(probe)

	local := nodeStorer{storermock.New(), n.Chunks}
	service.Configure(crypto.NewDefaultSigner(key), nil, api.Options{}, api.ExtraOptions{
		Storer:         local,
		TopologyDriver: connected{},
		LightNodes:     lightnode.NewContainer(overlay),
		Steward:        steward.New(local, local, local.Cache()),
		Post:           n.issuers,
		AccessControl:  accessmock.New(),
		FeedFactory:    factory.New(n.Chunks),
		SyncStatus:     func() (bool, error) { return true, nil },
	}, 1, nil)
	service.Mount()
	service.EnableFullAPI()

	n.Handler = service
	n.server = httptest.NewServer(service)
	n.Client = Client{n.server.URL, n.server.Client()}
	return n
}

// Close stops the node.
func (n *Node) Close() { n.server.Close() }

// BuyBatch returns a new batch with 2^(depth-16) slots in each bucket.
func (n *Node) BuyBatch(depth uint8, immutable bool) string {
	id := make([]byte, 32)
	rand.Read(id)
	n.addBatch(id, depth, immutable)
	return hex.EncodeToString(id)
}

func (n *Node) addBatch(id []byte, depth uint8, immutable bool) {
	// The mock's Add cannot fail.
	_ = n.issuers.Add(postage.NewStampIssuer("test", "", id, big.NewInt(1), depth, postage.BucketDepth, 1, immutable))
}

// ExpireBatch takes a batch off the chain, which makes it unusable.
func (n *Node) ExpireBatch(id string) { n.expired.Store(id, true) }

// connected is the topology of a node that has peers.
type connected struct{ topology.Driver }

func (connected) Snapshot() *topology.KadParams {
	return &topology.KadParams{Base: Overlay.String(), Connected: 16}
}

// nodeStorer takes tags and pins from Bee's mock, and keeps chunks in Chunks.
// Unlike the mock, and like a real node, it ends a direct upload only once the
// chunk can be fetched.
type nodeStorer struct {
	api.Storer
	chunks Chunks
}

func (s nodeStorer) Download(bool) storage.Getter           { return s.chunks }
func (s nodeStorer) Lookup() storage.Getter                 { return s.chunks }
func (s nodeStorer) ChunkStore() storage.ReadOnlyChunkStore { return s.chunks }

func (s nodeStorer) DirectUpload() storer.PutterSession {
	return session{s.Storer.DirectUpload(), s.chunks}
}

func (s nodeStorer) Upload(ctx context.Context, pin bool, tag uint64) (storer.PutterSession, error) {
	mock, err := s.Storer.Upload(ctx, pin, tag)
	return session{mock, s.chunks}, err
}

// RetrieveChunk stands for the network, which the stewardship routes ask.
func (s nodeStorer) RetrieveChunk(ctx context.Context, addr, _ swarm.Address) (swarm.Chunk, error) {
	return s.chunks.Get(ctx, addr)
}

type session struct {
	storer.PutterSession
	chunks Chunks
}

func (s session) Put(ctx context.Context, c swarm.Chunk) error { return s.chunks.Put(ctx, c) }

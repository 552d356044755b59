package gateway

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"slices"
	"time"

	"github.com/propolis-store/propolis/chunk"
	"github.com/propolis-store/propolis/internal/release"
	"github.com/propolis-store/propolis/internal/walk/place"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
)

// The routes in this file are what clients ask of a node on the way to an upload.

// apiVersion is that of Bee's API which the gateway follows.
const apiVersion = "8.1.0"

type nodeStatus struct {
	Status     string `json:"status"`
	Version    string `json:"version"`
	APIVersion string `json:"apiVersion"`
}

func (c *call) replyStatus(code int, status string) error {
	return c.reply(code, nodeStatus{status, "propolis-" + release.Version, apiVersion})
}

func getHealth(c *call) error { return c.replyStatus(http.StatusOK, "ok") }

// getReadiness answers as Bee does, with 400, if every store is down.
func getReadiness(c *call) error {
	if !slices.ContainsFunc(place.Members(c.ctx, c.store), func(m store.Member) bool { return m.Down == nil }) {
		return c.replyStatus(http.StatusBadRequest, "notReady")
	}
	return c.replyStatus(http.StatusOK, "ready")
}

// getGateway says no: to swarm-cli, a gateway is something that can neither pin
// nor encrypt.
func getGateway(c *call) error {
	return c.reply(http.StatusOK, struct {
		Gateway bool `json:"gateway"`
	}{})
}

// getNode gives the one mode of Bee that has no blockchain.
func getNode(c *call) error {
	return c.reply(http.StatusOK, struct {
		BeeMode           string `json:"beeMode"`
		ChequebookEnabled bool   `json:"chequebookEnabled"`
		SwapEnabled       bool   `json:"swapEnabled"`
	}{BeeMode: "ultra-light"})
}

// getTopology describes a node with no peers.
func getTopology(c *call) error {
	return c.reply(http.StatusOK, struct {
		BaseAddr            chunk.Address `json:"baseAddr"`
		Timestamp           time.Time     `json:"timestamp"`
		Population          int           `json:"population"`
		Connected           int           `json:"connected"`
		NNLowWatermark      int           `json:"nnLowWatermark"`
		Depth               int           `json:"depth"`
		Reachability        string        `json:"reachability"`
		NetworkAvailability string        `json:"networkAvailability"`
		Bins                struct{}      `json:"bins"`
	}{Timestamp: time.Now(), Reachability: "Unknown", NetworkAvailability: "Unknown"})
}

// placeholderBatch stands for no batch, for clients that must name one.
const placeholderBatch = "0000000000000000000000000000000000000000000000000000000000000000"

type stamp struct {
	BatchID       string `json:"batchID"`
	Label         string `json:"label"`
	Amount        string `json:"amount"`
	Utilization   int    `json:"utilization"`
	Depth         int    `json:"depth"`
	BucketDepth   int    `json:"bucketDepth"`
	BlockNumber   int    `json:"blockNumber"`
	BatchTTL      int    `json:"batchTTL"`
	Usable        bool   `json:"usable"`
	Exists        bool   `json:"exists"`
	ImmutableFlag bool   `json:"immutableFlag"`
}

// getStamps passes on what a Bee node says of its batches. Other stores need no
// postage, so there every batch is usable, roomy and lasting, and labelled as such.
func getStamps(c *call) error {
	p := &params{call: c}
	id := hex.EncodeToString(parseField(p, "batch", c.request.PathValue("batch"), parseHex(chunk.AddressSize), nil))
	if p.err != nil {
		return p.err
	}
	for _, m := range place.Members(c.ctx, c.store) {
		if node, ok := m.Store.(*bee.Store); ok && id != placeholderBatch {
			return c.passOnStamps(node, id)
		}
	}
	const tenYears = 10 * 365 * 24 * 60 * 60
	s := stamp{
		BatchID: cmp.Or(id, placeholderBatch), Label: "no postage is needed", Amount: "0",
		Depth: 41, BucketDepth: 16, BatchTTL: tenYears, Usable: true, Exists: true, ImmutableFlag: true,
	}
	if id != "" {
		return c.reply(http.StatusOK, s)
	}
	return c.reply(http.StatusOK, struct {
		Stamps []stamp `json:"stamps"`
	}{[]stamp{s}})
}

func (c *call) passOnStamps(node *bee.Store, id string) error {
	node, err := node.WithBatch(id)
	if err != nil {
		return err
	}
	description, err := node.Stamps(c.ctx)
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, description)
}

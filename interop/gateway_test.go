package interop

import (
	"net/http/httptest"
	"testing"

	"github.com/propolis-store/propolis"
	"github.com/propolis-store/propolis/gateway"
	"github.com/propolis-store/propolis/interop/internal/beenode"
	"github.com/propolis-store/propolis/store"
	"github.com/propolis-store/propolis/store/bee"
	"github.com/propolis-store/propolis/store/memory"
	"github.com/propolis-store/propolis/store/storetest"
)

// startGateway returns the URL of our gateway to st.
func startGateway(t *testing.T, st store.Store) string {
	t.Helper()
	g, err := gateway.New(st, gateway.Options{})
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(g)
	t.Cleanup(server.Close)
	return server.URL
}

func TestABeeStoreOnOurGatewayKeepsTheContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store {
		return openBee(t, startGateway(t, memory.New()), bee.Options{Batch: beenode.Batch})
	})
}

func TestOurGatewayPassesTheBatchOnToBee(t *testing.T) {
	node, data := beenode.Start(t), noise(10*leaf)
	url := startGateway(t, openBee(t, node.URL, bee.Options{}))
	ref := wePut(t, openBee(t, url, bee.Options{Batch: beenode.Batch}), data, scheme{level: propolis.Medium})
	beeServes(t, node, "/bytes/"+ref.String(), data)

	expired := node.BuyBatch(20, true)
	node.ExpireBatch(expired)
	if got := send(t, url, post("/bytes", data, batchHeader, expired)); got.status != 422 {
		t.Errorf("with an expired batch: %v", got)
	}
}

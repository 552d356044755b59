package network

import (
	"context"
	"io"
	"runtime"
	"testing"

	"github.com/propolis-store/propolis/internal/testkit/testgen"
	"github.com/propolis-store/propolis/interop/internal/cluster"
)

// A node caches what it downloads in the background. Stopping it must not crash those writes.
func stopDuringDownload(t *testing.T, network *cluster.Cluster) {
	const chunks = 256
	ref := newUser(t, network).beePuts("/bytes", testgen.Stream(t.Name(), chunks*4096))
	for range 25 {
		node, err := network.AddLight(t.Context())
		must(t, err)
		downloading, ended := context.WithCancel(t.Context())
		go func() {
			defer ended()
			_, _ = node.Download(downloading, io.Discard, "/bytes/"+ref) // the stop cuts it short
		}()
		for node.Searches() < chunks*3/4 && downloading.Err() == nil {
			runtime.Gosched()
		}
		must(t, node.Stop(t.Context()))
		<-downloading.Done()
	}
}

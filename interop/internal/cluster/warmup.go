package cluster

import (
	"time"

	"github.com/ethersphere/bee/v2/pkg/stabilization"
)

// warm stands for a node's warm-up, and says that it is over. A real one waits for
// the flow of new peers to settle, which says nothing in a network made by hand.
type warm struct{}

func (warm) IsStabilized() bool { return true }

func (warm) Subscribe() (over <-chan struct{}, cancel func()) {
	c := make(chan struct{})
	close(c)
	return c, func() {}
}

// newDetector returns the detector that the topology reports new peers to.
func newDetector() (*stabilization.Detector, error) {
	return stabilization.NewDetector(stabilization.Config{PeriodDuration: time.Second, NumPeriodsForStabilization: 2, WarmupTime: time.Millisecond})
}
